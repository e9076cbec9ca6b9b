# A secret of a key ceremony. Share it with nobody.
version: 1
identity: 000ad6a70e2f541c9c770be9ab981c62dc140e4f49d161cc8e2a375e825dc44a
decryption: 84a668bc58e47bd883e4d3dd897d570a19178cb93c84cf00a4fe0f9698e143af
