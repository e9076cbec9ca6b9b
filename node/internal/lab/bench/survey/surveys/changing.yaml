version: 1
title: Links whose rates change
networks: 20
variation: 40%
