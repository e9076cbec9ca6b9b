# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 56eb44337c4fdfe2f9404220e7c5010fe498a12319cf0ec18b1552d077866cff
coin: 5a200533528e30f0bad1e05b1501fadbb1338cefbc218985525c06b42d1b530d
