version: 1
title: Sixteen members
networks: 8
nodes: [16]
