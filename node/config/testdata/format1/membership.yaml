# The cluster's public identity. Once it has run, only addresses may change.
version: 1
faults: 1
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
members:
  - name: node-0
    address: 127.0.0.1:7400
    identity: d589f9b9590ef42562d3e7e9184f794f665a39685733f1e60351db21032b1493
    coin: c48ff5fe1b095808d0ec4c27cdcba4a31c8a8121e488b32a69c4081108cfbf06
  - name: node-1
    address: 127.0.0.1:7401
    identity: b897049daca3a930a85d97d6bcd06a7d875c2bb11ed4afc42a396eb7eda9c795
    coin: b225c4e585d2f8e6b651cf5e3d2896a1d881a43114cca909142c918a9e2de659
  - name: node-2
    address: 127.0.0.1:7402
    identity: ea6173abd62d7f832eb0cb4432098fd886223af1af46b00646f2d416e47d31eb
    coin: 66a9e3a16e4082472f5544cb211ccdee0b24f698f37dff7b641e674587940965
  - name: node-3
    address: 127.0.0.1:7403
    identity: 355cdbdb057cc60726ed8805981f4ec56af33be973896fde113d77b71e68befe
    coin: c2d1dc5b27ff7350be35c3e12ec22e42621424a8b41ea16e2adf36d770ab3958
