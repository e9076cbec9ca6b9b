// Command dl runs and uses a DispersedLedger.
package main

import (
	"os"

	"github.com/dispersedledger/dispersedledger/node/cli"
)

func main() {
	os.Exit(cli.Main())
}
