# Who may call this node, with the hashes of their credentials. 'dl clients' edits it, and a running node notices.
version: 1
clients:
  - name: orders
    role: write
    rate: 1MB/s
    tokens:
      - cba06b5736faf67e54b07b561eae94395e774c517a7d910a54369e1263ccfbd4
      - 11507a0e2f5e69d5dfa40a62a1bd7b6ee57e6bcd85c67c9b8431b36fff21c437
  - name: auditor
    role: read
    certificates:
      - 2c70e12b7a0646f92279f427c7b38e7334d8e5389cff167a1dc30e73f826b683
