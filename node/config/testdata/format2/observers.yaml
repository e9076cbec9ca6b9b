# Who may follow the ledger without being a member. A running member notices edits.
version: 1
observers:
  - name: observer-0
    identity: 2629dd7b4158be646408e1a4da59beb0a76a7db3d15064294cb72518d6b87c24
