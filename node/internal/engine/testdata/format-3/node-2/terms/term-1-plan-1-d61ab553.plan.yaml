# A plan for a ledger's next membership. It holds no secret.
version: 2
ledger: cae7dc1f52ee62fa27fc397ced573bab087ad064589d2e48d7e518ead2090fb8
term: 1
serial: 1
faults: 1
rules: 2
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
      65iPsSlPikDFAo+e14wM1Sq234L2W8EsnM4dv1t9uiKMa8KGd+p1hY0ULH0d
      FnN0pSkTs/TT144CjwwqAp4FBg==
  - name: node-1
    signature: |-
      BytQ0nJh9Kn+uGFLHbj1qMv/H+s/qRv0b4z0rWbiJ6aypP2VtS/R7ahK/INk
      zImGn16YGdTOULn3sVH8SiV5DQ==
  - name: node-2
    signature: |-
      90zyWfyaUS+XJYLhU7AePLowJ8JMEKmLImWL96RdrFHgN9prOTSwFbIZ5qHl
      E/qmFo71zOLBzfMkniW2ISIPDw==
  - name: node-3
    signature: |-
      fyWyyUfivp7ceRrWe8favx+wRG26TQdFtP5GKcnMLOTAOs/qY+OOtldp+B9I
      xOdIDTDByP5ItiDxSOrEAkU+CA==
approvals:
  - name: node-0
    signature: |-
      8kRw4IqOGEDjcxiMds8rwiHVEKdJnDqtodKx3pqDxT/E+xGJj1Zi7Etr8/+1
      sZwVGoPuEZe9Z84k6dSqdW4pAA==
  - name: node-1
    signature: |-
      4tmUxaIyvEC/FLi5Iv+0S18GgaksyZUoR7sE9A0kVltzgbnbn/WYgOC84A5d
      aE4C7ykY5eL2tJ6vN6p9fABKCg==
  - name: node-2
    signature: |-
      wdZ13gAluAMGS9Rm4FJGNID5PJFAfxDRCfVUEK7lfNWQbiLNNPMGTxfTMhaT
      DG/wY2KDpfhNJ5joaSaw5O6vBg==
  - name: node-3
    signature: |-
      iJUjN3qDDQsh7Is9LMjYNDuc9RPOXszTk89z48t5SH0pkLKZC7/rWt5HoXSR
      FwVzAnYfm3ujNfL49Adr2koxCg==
history: |-
  AtIHIyBUaGUgY2x1c3RlcidzIHB1YmxpYyBpZGVudGl0eS4gT25jZSBpdCBo
  YXMgcnVuLCBvbmx5IGFkZHJlc3NlcyBtYXkgY2hhbmdlLgp2ZXJzaW9uOiAz
  CmZhdWx0czogMQpydWxlczogMgpsaW1pdHM6CiAgbWF4VHJhbnNhY3Rpb25C
  eXRlczogMU1pQgogIG1heEJhdGNoQnl0ZXM6IDFNaUIKYmFzZTogMAptZW1i
  ZXJzOgogIC0gbmFtZTogbm9kZS0wCiAgICBhZGRyZXNzOiAxMjcuMC4wLjE6
  NzAwMAogICAgaWRlbnRpdHk6IDJjOWRmNjI1OWJlMWZkNTU3MzRhODUxNDE2
  YWI1NjlmYjRlZDJjY2U2NWU5NmViN2VmZTNmZTI0YzRjODY1ZTgKICAgIGNv
  aW46IGUyZDAzMGNlZGI0NTJhMjZmMzI0Yzc2OGU5MDExMjcyYmI2MmRiYjQ4
  N2FmYzczMThlM2E2MGU1N2VlYzA2MjgKICAtIG5hbWU6IG5vZGUtMQogICAg
  YWRkcmVzczogMTI3LjAuMC4xOjcwMDEKICAgIGlkZW50aXR5OiBiZTA5OTE1
  NWFhNDI1ZDc5MDFkZmRhZjJmYTkyZDQ2NmY0M2RmNDNmN2MyZjBiNjNkMjVi
  YWRkNDA3MDE5OWY5CiAgICBjb2luOiAyMjY3YTEzMjM1N2IyN2RmMmMxZGMw
  NGIxYzA2N2E3MTAwMzY3ZTE4YzQ0YWMxODgxMGM2NzNiOTEwYzliYjRhCiAg
  LSBuYW1lOiBub2RlLTIKICAgIGFkZHJlc3M6IDEyNy4wLjAuMTo3MDAyCiAg
  ICBpZGVudGl0eTogYWMxMDhhMGNjNzIzZjcyMzE0ZGVjM2E2NWY4MTcxODNi
  NmY3OTk3ZDhiYmJiNWU2MmFhNWQwNzUxZTAxNjMwNgogICAgY29pbjogOWU3
  NmI0OWViODAxZGYwMTY5NGY3ZjNiNTI1ZWU0MTk2M2U1NDAxZWQyNmE5NDdi
  Y2Q4MWNmOWE3NTJjNzk2ZAogIC0gbmFtZTogbm9kZS0zCiAgICBhZGRyZXNz
  OiAxMjcuMC4wLjE6NzAwMwogICAgaWRlbnRpdHk6IGFmMGM3ZTgzZjZkMzE0
  YWEyYTRiNTM4MThhM2QzZWY2NGViZDY2NmFjMTg3OWZhZWVlOTBlMWY4NWIy
  NGU5MzMKICAgIGNvaW46IDAyOTk0ZWJiNjA2OWE0MGY3NmE2MmNjYWE3NmNl
  Yzk2OWRjM2NjY2M4NjkzYzk2MTA2YzZhYWE2MTgxOWNjMzIKAAA=
