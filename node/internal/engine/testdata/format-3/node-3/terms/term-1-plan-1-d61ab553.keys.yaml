# One member's secret keys. Back them up, and share them with nobody.
version: 1
identity: 9222ee3b67982fe5e68ec4fe9d17472fd8fae3c83278c0b4ef9dd60334dc47bc
coin: adfec4992b54fb5459124356f631ac5e7c0cfd7c6927aeb72b289c277a5cae0f
