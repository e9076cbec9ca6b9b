# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 387bfdb84b56e5d870aa5fa26ca01c380e0cfe42821e68aaba340af96279bf01
coin: 5421c4a4e7af078b6c576a9a7f0a5e427f501a9d9ad2fafe9cf97255a76c450d
