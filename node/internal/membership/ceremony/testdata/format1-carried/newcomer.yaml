# A party's key for proposals. Share it with nobody.
version: 1
key: 979224daf83195c47036db81791ae8731ef77de9586fdbe9c3158ad5ac4a2312
