# One node's settings. Whatever is left out has its default.
version: 1
name: node-0
idempotency:
  keep: 876000h0m0s
