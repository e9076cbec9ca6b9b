# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 1bc0e7822d98d61dc3360d7bba072f31d0390b1c6e9227a25b336ef2ff2ada7a
coin: 35733f8694228dc40d68733ce51a0983e9c3d6befd64c518c2b841d08c0b7f05
