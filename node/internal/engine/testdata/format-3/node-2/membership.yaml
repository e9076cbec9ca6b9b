# The cluster's public identity. Once it has run, only addresses may change.
version: 3
faults: 1
rules: 2
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
base: 0
members:
  - name: node-0
    address: 127.0.0.1:7000
    identity: 2c9df6259be1fd55734a851416ab569fb4ed2cce65e96eb7efe3fe24c4c865e8
    coin: e2d030cedb452a26f324c768e9011272bb62dbb487afc7318e3a60e57eec0628
  - name: node-1
    address: 127.0.0.1:7001
    identity: be099155aa425d7901dfdaf2fa92d466f43df43f7c2f0b63d25badd4070199f9
    coin: 2267a132357b27df2c1dc04b1c067a7100367e18c44ac18810c673b910c9bb4a
  - name: node-2
    address: 127.0.0.1:7002
    identity: ac108a0cc723f72314dec3a65f817183b6f7997d8bbbb5e62aa5d0751e016306
    coin: 9e76b49eb801df01694f7f3b525ee41963e5401ed26a947bcd81cf9a752c796d
  - name: node-3
    address: 127.0.0.1:7003
    identity: af0c7e83f6d314aa2a4b53818a3d3ef64ebd666ac1879faeee90e1f85b24e933
    coin: 02994ebb6069a40f76a62ccaa76cec969dc3cccc8693c96106c6aaa61819cc32
