# A plan for a ledger's next membership. It holds no secret.
version: 2
ledger: da0cf66c0447ea1baac87814d140fc9dca418404513b5f7d1e56050f41f9e6f2
term: 1
serial: 1
faults: 1
rules: 2
members:
  - name: node-0
    address: 127.0.0.1:7400
    identity: 39c9e48738cf8865edfbf289199c717ddde249a034f1a6f7105a7f15a55dc014
    coin: 1ed51975dbab6339ef88259a6613ff268ca9a92e54f00990fdcfb01c05b00d39
  - name: node-1
    address: 127.0.0.1:7401
    identity: 189eecac11d4f39c5b8206b017105002bbb6c4d3c2c496a2196f96a247cea480
    coin: 9894eb4337b08f54acf7ad1431bf439147af90eda90b4957166fdde5c0ca1633
  - name: node-2
    address: 127.0.0.1:7402
    identity: 7b1cc0fb4507b8691e85c039b7ea95626cd9550be7da31fe91c8f3dd0cdf7ec0
    coin: aa9023fba7e100d71183a7b8eb3eff96eaa8919fab7bca1258f088de8f22bf2f
  - name: node-3
    address: 127.0.0.1:7403
    identity: 776fbbde256924613c257b0c0eda7282e3173a7c81e15f551d3ec024aec01862
    coin: b20aa8403b3cfe2d8b33e93b8f2f0564b6376f8aac8861ef0b921197036ce425
approvals:
  - name: node-0
    signature: |-
      JcZZ9r+g6esEW0V0vkYtFTEBfty/Fq46o7+KKBNtUQeB9+GW+S+nMivbFkbZ
      rC50iYoCfByLHrg2DptlhpWiBw==
  - name: node-1
    signature: |-
      ki8GX/Lcgwgk16aAiqdLVfO8y6HpqYvoINWVTfcR+SyxIfY2FKsywMyg/8qm
      XteapUXarQLHBDTapMc0czSICg==
  - name: node-2
    signature: |-
      moe7LaFZNNkum0ENmU6+5On14OzKIYwQhn6XPZLmoXbADbhzPh345Oh282h4
      eRVSs2jQ+kjrcdFmITsj/m+gAg==
history: |-
  AcEHIyBUaGUgY2x1c3RlcidzIHB1YmxpYyBpZGVudGl0eS4gT25jZSBpdCBo
  YXMgcnVuLCBvbmx5IGFkZHJlc3NlcyBtYXkgY2hhbmdlLgp2ZXJzaW9uOiAx
  CmZhdWx0czogMQpsaW1pdHM6CiAgbWF4VHJhbnNhY3Rpb25CeXRlczogMU1p
  QgogIG1heEJhdGNoQnl0ZXM6IDFNaUIKbWVtYmVyczoKICAtIG5hbWU6IG5v
  ZGUtMAogICAgYWRkcmVzczogMTI3LjAuMC4xOjc0MDAKICAgIGlkZW50aXR5
  OiAzOWM5ZTQ4NzM4Y2Y4ODY1ZWRmYmYyODkxOTljNzE3ZGRkZTI0OWEwMzRm
  MWE2ZjcxMDVhN2YxNWE1NWRjMDE0CiAgICBjb2luOiAxZWQ1MTk3NWRiYWI2
  MzM5ZWY4ODI1OWE2NjEzZmYyNjhjYTlhOTJlNTRmMDA5OTBmZGNmYjAxYzA1
  YjAwZDM5CiAgLSBuYW1lOiBub2RlLTEKICAgIGFkZHJlc3M6IDEyNy4wLjAu
  MTo3NDAxCiAgICBpZGVudGl0eTogMTg5ZWVjYWMxMWQ0ZjM5YzViODIwNmIw
  MTcxMDUwMDJiYmI2YzRkM2MyYzQ5NmEyMTk2Zjk2YTI0N2NlYTQ4MAogICAg
  Y29pbjogOTg5NGViNDMzN2IwOGY1NGFjZjdhZDE0MzFiZjQzOTE0N2FmOTBl
  ZGE5MGI0OTU3MTY2ZmRkZTVjMGNhMTYzMwogIC0gbmFtZTogbm9kZS0yCiAg
  ICBhZGRyZXNzOiAxMjcuMC4wLjE6NzQwMgogICAgaWRlbnRpdHk6IDdiMWNj
  MGZiNDUwN2I4NjkxZTg1YzAzOWI3ZWE5NTYyNmNkOTU1MGJlN2RhMzFmZTkx
  YzhmM2RkMGNkZjdlYzAKICAgIGNvaW46IGFhOTAyM2ZiYTdlMTAwZDcxMTgz
  YTdiOGViM2VmZjk2ZWFhODkxOWZhYjdiY2ExMjU4ZjA4OGRlOGYyMmJmMmYK
  ICAtIG5hbWU6IG5vZGUtMwogICAgYWRkcmVzczogMTI3LjAuMC4xOjc0MDMK
  ICAgIGlkZW50aXR5OiA3NzZmYmJkZTI1NjkyNDYxM2MyNTdiMGMwZWRhNzI4
  MmUzMTczYTdjODFlMTVmNTUxZDNlYzAyNGFlYzAxODYyCiAgICBjb2luOiBi
  MjBhYTg0MDNiM2NmZTJkOGIzM2U5M2I4ZjJmMDU2NGI2Mzc2ZjhhYWM4ODYx
  ZWYwYjkyMTE5NzAzNmNlNDI1CgAA
