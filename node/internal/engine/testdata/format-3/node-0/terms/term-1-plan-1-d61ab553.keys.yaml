# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 289d04f4291941fe374303f2209ea4533c7518dbb4996558145171bb9af2b298
coin: 3a472a51d8f9c19100e3338db56b31904cc7d3a8e69e76ec65763b7a877a2504
