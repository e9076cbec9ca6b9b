# One node's settings. Whatever is left out has its default.
version: 1
name: observer-0
clientListen: 127.0.0.1:17404
observer: true
