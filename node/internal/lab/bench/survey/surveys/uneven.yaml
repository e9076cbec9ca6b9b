version: 1
title: Members that differ in link, and pairs that differ in delay and loss
networks: 20
uneven: true
