# The cluster's public identity. Once it has run, only addresses may change.
version: 2
faults: 0
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
base: 0
members:
  - name: node-0
    address: 127.0.0.1:27941
    identity: 80a4af0542087a0b7edb295e6183abebc3a15412e7b007674b218e7593bdc2d8
    coin: ae2f1f97992dc2faa8c6043a7c06cb37d1692490c2b29dc954e2f3b973e2572c
