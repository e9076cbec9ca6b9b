# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 9f445367ee0c6f56d3e59bdef423e884456d56198b872a65aadc8f829e0ce35c
coin: c98d4d6f7b3e13479f1a5c93ce794716dfb5dea02b4e4e35f54ec604d0f1ac02
