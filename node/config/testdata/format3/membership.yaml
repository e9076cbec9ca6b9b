# The cluster's public identity. Once it has run, only addresses may change.
version: 3
faults: 1
rules: 2
limits:
  maxTransactionBytes: 1MiB
  maxBatchBytes: 1MiB
base: 0
restored:
  baseBytes: 0
  baseDigest: "0000000000000000000000000000000000000000000000000000000000000000"
  count: 60988
  bytes: 14999890
  digest: 2f3395e231be39c7a9e0b6a7f6f5f850840ca2386c87c8b14cfc813a6e945acd
members:
  - name: node-0
    address: 127.0.0.1:17400
    identity: 367c2f0b3ada26722721db4ca8caf69695fee1de5d4755270f0fa088019e12ac
    coin: 9c44c3f38fdf5493bb0bab449834149b7341ec2ab40781fa6b71c7b27af80972
  - name: node-1
    address: 127.0.0.1:17401
    identity: a6b5a5ff879b230ccf7373d299fddcb6ed60d396216593afeb86321f8c86340c
    coin: 641afe86931cbf615e746ab9bb5f14f78b56a683baffe145c1c04c1ad6c4114e
  - name: node-2
    address: 127.0.0.1:17402
    identity: 7c4b34580d10cc6fb63e0e447f3c61b8db48bec65cca5bc1f70b22a2ee2c4f55
    coin: 8498112b6425a115623668fcd99ea1ad0d2800e558b8121e480caec91b659575
  - name: node-3
    address: 127.0.0.1:17403
    identity: 1c88b970a5498d712bd5254291d51aa2e45671caebab39d86ebe318611706248
    coin: c0233ae53f1ed27759174e5636df9a072e0342a357b38786f7c39bba225e2a53
