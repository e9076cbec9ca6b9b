# A secret of a key ceremony. Share it with nobody.
version: 1
identity: 915f81c1a9ceba8df3af886310f1513e4383e01779fbd9da0c9821fea89a1446
decryption: 0959518f795908eb2d6b1a20dba7aa0c822c15905388001ad181ad54f15a3f33
