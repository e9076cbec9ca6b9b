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
    address: 127.0.0.1:32000
    identity: ca7550f53532d8bd11ba29f57f6f38b3e681b74b9185b3f5e76854e300e273c7
    coin: d8cff76e980612e694432c66faf908b8033a574284e544f8a8ab1aaa95e17425
  - name: node-1
    address: 127.0.0.1:32001
    identity: 60c3c25d8e0b43dcc99997bb2dd226e99b30f1d5b0d07c41499190b76c7a7736
    coin: 982c43fdee7694e0ab2728498f67b4a166b6e9342cc87066adbec43b9350d97f
  - name: node-2
    address: 127.0.0.1:32002
    identity: 543c90099102bda4d7d9269df9661da129ec60edacebf1e2c55be570558aa98f
    coin: dc485515bac2cb472b6626f96a84571c06184b8e21545cb264e78e37b0193818
  - name: node-3
    address: 127.0.0.1:32003
    identity: 55bb0c138e4f67c311d7496a2bdd0031e24bc100dbb45b0e3ac944849cf3cd55
    coin: be7e79505b9f3b94bd1355f4f414ea93a6ecce34806ec55c6983d21967825f51
