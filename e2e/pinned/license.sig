{"alg":"Ed25519","key_id":"lic-pinned","signature":"x+pwH48NU15jxT7jGDA4484fw7SheWjjFtN316exGyJkuGZ/8DveXcgqyLVUs+lUg0YfYidS6WzVD0NSwHR4Dg=="}
