{"alg":"Ed25519","key_id":"lic-1","signature":"rwSxtw/dcLyYKJAY30EZpiPKruofTJKKqLTb7IxNVQI77YPIil0F9pPpn+1C/rZzrbolan8MoRXIzQlvdgrmAA=="}
