# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 8cd8464d31a6cd4dfc928ac8812b65af3763ddbbc067392e77d1000930f8eecd
coin: 8d25eab7b1bf8cf69e239687969ce31217a0443693a49b1e3f42d1edd3bb8006
