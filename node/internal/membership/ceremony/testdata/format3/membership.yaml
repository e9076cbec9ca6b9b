# The cluster's public identity. Once it has run, only addresses may change.
version: 3
faults: 0
rules: 2
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
base: 0
members:
  - name: a
    address: 127.0.0.1:7410
    identity: f42fdb4a1e8f3a1ef5cb9eb0f0d5bc4b67c17cc8bbba232906d17fffb7b03224
    coin: 545d4dcf3a4db4c1b434d3fc17caefec64b5d4312ded7a4053504f670367b824
  - name: b
    address: 127.0.0.1:7411
    identity: 4db7c333b729dfc8cecda282d23acfcdfc0b791e93cf5df2cc5d0ac62a3f5746
    coin: 545d4dcf3a4db4c1b434d3fc17caefec64b5d4312ded7a4053504f670367b824
