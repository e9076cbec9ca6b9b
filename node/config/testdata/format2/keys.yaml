# One observer's secret key, with which the whole ledger can be read.
version: 1
identity: 12ecc87b58fde84aaf9b6ec703e3bbf250d43f9109af52bf39789692d908a93c
