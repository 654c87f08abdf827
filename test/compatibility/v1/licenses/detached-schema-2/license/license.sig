{
  "alg": "Ed25519",
  "key_id": "lic-1",
  "signature": "TXlCwvnhDmi+1oFxSRqN2/BfQaMxGybQC2YHKwXQS33x8T2SFPUxGUyaqKeiOi4ynF4zQFVgkmxstiDtD+vECw=="
}
