# The cluster's public identity. Once it has run, only addresses may change.
version: 2
faults: 1
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
base: 0
members:
  - name: node-0
    address: 127.0.0.1:17400
    identity: 3660098b00899a66c31e2c006b6ef57a729c51880fb951d3197e2a6e7ea263ae
    coin: 2044201abb6bb8aa8edca01cfda38dfa814b9b204121fad61ff928d10f6dd360
  - name: node-1
    address: 127.0.0.1:17401
    identity: a8905df007a4fa5d789ff4f0a41f81e8ae6926ca05aead80010701413822a471
    coin: 0ea17ee5f1c0f6b624d7a9548428c2954b846ffb2838cd59239097747b468755
  - name: node-2
    address: 127.0.0.1:17402
    identity: 90bc065bd40c77231d580392994017ab2e6257f4a9a7999b69af1604453fcc32
    coin: b2c8c3bddaaee8eef607a9e288438220224350e65171207f5167a1d4d76ba851
  - name: node-3
    address: 127.0.0.1:17403
    identity: c8861853c9917122656d39c52316a15f296be9e5a659a518158721a178b9569d
    coin: 1e3213e6b31265d4d315408f1b835fef0255b9b827c7985b95d33ab4b497d84c
