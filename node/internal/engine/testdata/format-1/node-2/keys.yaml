# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 314a42a39f8abf25a775a4810dd20a80da86b0011deb21bbdf31b5282bbc3d9a
coin: 85c183b8bea8161571075f68163fc2362f83fc1e6390241a49a41cad3b2ff90f
