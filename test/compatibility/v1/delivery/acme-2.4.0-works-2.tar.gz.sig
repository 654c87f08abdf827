{"alg":"Ed25519","key_id":"pkg-1","signature":"4KcqgPIQ4ekDhJ98MQURC3eH0j5u/4CSteuhd95jWWrM3tKwskUTGyBMKpbe18/cfInOA3yUlQEXK+kKgHtEDg=="}
