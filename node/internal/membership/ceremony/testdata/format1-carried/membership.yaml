# The cluster's public identity. Once it has run, only addresses may change.
version: 3
faults: 1
rules: 2
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
members:
  - name: a
    address: a.example:7400
    identity: 3e77d06e0c7879685c96a338117558c74ab52f5bbb541ccb0154db0fed358a16
    coin: 9cbee8440200f14b918f4f144a43ff56be066e4c7d1a1872e7b395b1647caa3d
  - name: b
    address: b.example:7400
    identity: 3ea1d0f560b4a23ba7853ac852d7320af8248befe5df399d5809948cbe0061b0
    coin: 1e7da64122f95b570a531aac954b2fb1ec7c37c7b171770230086bf339a6130a
  - name: c
    address: c.example:7400
    identity: 453de9ce38ca6d13cf1c1aee6f9c1b4328b0acdf858df9b3301a25326b2290c3
    coin: fc2885e15e1060dd287b618f86ccedad677283f3c257e77a05ba56078e7cd362
  - name: d
    address: d.example:7400
    identity: a6fcab939831bad0807495d20af1a2d75ca278808437186f0df10d5ddbdab744
    coin: 4ceebb30a59ecd9c9df2fa6693875c9bc5eb1c7f672fa9968b743e854ee0e22b
