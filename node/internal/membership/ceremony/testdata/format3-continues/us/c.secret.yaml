# A secret of a key ceremony. Share it with nobody.
version: 1
identity: f7aa79f15b17327ddd359f26b764b87a4deef10753f74af820e44b494e7f49f3
decryption: 9edd43b3e58249498efffe4de9f3ba6f50121523a0b6b354fb0146a07fe2675b
