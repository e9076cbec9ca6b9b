# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 984ce1725032ec3855b970d3ecbf14bdb9216f41bbc5da98b7dafc64deb68410
coin: fa2d0d83523722d1a3ca506165aeab0a8fe8c022f40b7850a1f96f5c64b46005
