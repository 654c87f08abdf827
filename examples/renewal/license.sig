{"alg":"Ed25519","key_id":"example-2026","signature":"4arliBx4yq8I+iRnMcw60IEqbXBIMXHfXGV572ZRstihM1hfoQnB21XPustPb1Bwihm8UJYmg++ZFbKaE88pDg=="}
