# A plan for a ledger's next membership. It holds no secret.
version: 1
ledger: 0987e583e3716f06c2cc5de074e8cc100f5d720688b7a345cf326070a66b1ba1
term: 1
serial: 1
faults: 1
members:
  - name: node-0
    address: 127.0.0.1:7000
    identity: 39c9e48738cf8865edfbf289199c717ddde249a034f1a6f7105a7f15a55dc014
    coin: 1ed51975dbab6339ef88259a6613ff268ca9a92e54f00990fdcfb01c05b00d39
  - name: node-1
    address: 127.0.0.1:7001
    identity: 189eecac11d4f39c5b8206b017105002bbb6c4d3c2c496a2196f96a247cea480
    coin: 9894eb4337b08f54acf7ad1431bf439147af90eda90b4957166fdde5c0ca1633
  - name: node-2
    address: 127.0.0.1:7002
    identity: 7b1cc0fb4507b8691e85c039b7ea95626cd9550be7da31fe91c8f3dd0cdf7ec0
    coin: aa9023fba7e100d71183a7b8eb3eff96eaa8919fab7bca1258f088de8f22bf2f
  - name: node-3
    address: 127.0.0.1:7003
    identity: 776fbbde256924613c257b0c0eda7282e3173a7c81e15f551d3ec024aec01862
    coin: b20aa8403b3cfe2d8b33e93b8f2f0564b6376f8aac8861ef0b921197036ce425
acceptances:
  - name: node-0
    signature: |-
      irDjfYvir+2UPxc8VjueNCdT8AkbPGK1okMFL2Ya3BbmYPAiZC4gDtyxIyV6
      WZUsWOebOtM7YUh7u+PRnezrAw==
  - name: node-1
    signature: |-
      6isiZlrbM58SYR+H3fzT5gH6xviVMvdEircCEIEJPFeqqzrf2o/udm4dBrKx
      X5Ro999wG+57r/2MeNOCDZ0PCQ==
  - name: node-2
    signature: |-
      88j9lhYXaiq0Amvw5QLcW528co3ZwbhRKkEk757JmOoIKvh5Zb/qEY4fxSUf
      n+N/LhtJyspbYROI/s6Kxk67DQ==
  - name: node-3
    signature: |-
      86i2B3Ror9eHz4QVWLVzLGU3uOEquExvb0120Z8oRJOwOqCixNJ/y0badnDJ
      K/CnuVDLRBLUXE4xg+5PDO6WDQ==
approvals:
  - name: node-0
    signature: |-
      myY0uGbj+wUbjm1zEpADnLBiBwP4P0Z5UYOAYiiGyNCcOa4lKSIzmYUDdi8e
      eQ4H9J4PSaWDz3F/s9qVrDXzBw==
  - name: node-1
    signature: |-
      09WvgFULpxWsqVe5NJGZ1l13zw9Z7NPjYEDxUrdd5H8G1cTEwwClYGd+ZnTo
      eZsAs3Yk/TE3oNelUQl7ob9YCQ==
  - name: node-2
    signature: |-
      vNpox2XHA8fSxRKTb3fVhVR9MCUP/BcH7ruhmPThu7tXb1LvUo+2qcHHJh3z
      sl8YBamN8ewo8ufthTy5S0SlCg==
  - name: node-3
    signature: |-
      nf/zbKsyabotY4Mmse+y8Ub2GRbH/Q1HUlL3UetZMhAGs1GeASaK4nrqFwgX
      0DH6li3dwTMK426hpTeCbd2xAA==
history: |-
  AckHIyBUaGUgY2x1c3RlcidzIHB1YmxpYyBpZGVudGl0eS4gT25jZSBpdCBo
  YXMgcnVuLCBvbmx5IGFkZHJlc3NlcyBtYXkgY2hhbmdlLgp2ZXJzaW9uOiAy
  CmZhdWx0czogMQpsaW1pdHM6CiAgbWF4VHJhbnNhY3Rpb25CeXRlczogMU1p
  QgogIG1heEJhdGNoQnl0ZXM6IDFNaUIKYmFzZTogMAptZW1iZXJzOgogIC0g
  bmFtZTogbm9kZS0wCiAgICBhZGRyZXNzOiAxMjcuMC4wLjE6NzAwMAogICAg
  aWRlbnRpdHk6IDJjOWRmNjI1OWJlMWZkNTU3MzRhODUxNDE2YWI1NjlmYjRl
  ZDJjY2U2NWU5NmViN2VmZTNmZTI0YzRjODY1ZTgKICAgIGNvaW46IGUyZDAz
  MGNlZGI0NTJhMjZmMzI0Yzc2OGU5MDExMjcyYmI2MmRiYjQ4N2FmYzczMThl
  M2E2MGU1N2VlYzA2MjgKICAtIG5hbWU6IG5vZGUtMQogICAgYWRkcmVzczog
  MTI3LjAuMC4xOjcwMDEKICAgIGlkZW50aXR5OiBiZTA5OTE1NWFhNDI1ZDc5
  MDFkZmRhZjJmYTkyZDQ2NmY0M2RmNDNmN2MyZjBiNjNkMjViYWRkNDA3MDE5
  OWY5CiAgICBjb2luOiAyMjY3YTEzMjM1N2IyN2RmMmMxZGMwNGIxYzA2N2E3
  MTAwMzY3ZTE4YzQ0YWMxODgxMGM2NzNiOTEwYzliYjRhCiAgLSBuYW1lOiBu
  b2RlLTIKICAgIGFkZHJlc3M6IDEyNy4wLjAuMTo3MDAyCiAgICBpZGVudGl0
  eTogYWMxMDhhMGNjNzIzZjcyMzE0ZGVjM2E2NWY4MTcxODNiNmY3OTk3ZDhi
  YmJiNWU2MmFhNWQwNzUxZTAxNjMwNgogICAgY29pbjogOWU3NmI0OWViODAx
  ZGYwMTY5NGY3ZjNiNTI1ZWU0MTk2M2U1NDAxZWQyNmE5NDdiY2Q4MWNmOWE3
  NTJjNzk2ZAogIC0gbmFtZTogbm9kZS0zCiAgICBhZGRyZXNzOiAxMjcuMC4w
  LjE6NzAwMwogICAgaWRlbnRpdHk6IGFmMGM3ZTgzZjZkMzE0YWEyYTRiNTM4
  MThhM2QzZWY2NGViZDY2NmFjMTg3OWZhZWVlOTBlMWY4NWIyNGU5MzMKICAg
  IGNvaW46IDAyOTk0ZWJiNjA2OWE0MGY3NmE2MmNjYWE3NmNlYzk2OWRjM2Nj
  Y2M4NjkzYzk2MTA2YzZhYWE2MTgxOWNjMzIKAAA=
