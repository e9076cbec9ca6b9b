module github.com/dispersedledger/dispersedledger/hack/cluster/pause

go 1.26
