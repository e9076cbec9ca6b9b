// Command dl runs and uses a DispersedLedger.
package main

import (
	"os"

	_ "golang.org/x/crypto/x509roots/fallback" // for S3 from the image, which has no authorities of its own

	"github.com/dispersedledger/dispersedledger/node/cli"
)

func main() {
	os.Exit(cli.Main())
}
