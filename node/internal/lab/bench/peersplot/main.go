// Peersplot draws the table that hack/bench/peers writes with -csv, from standard input to an SVG on standard output.
// That module cannot import the package that gives the other plots their style.
package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
)

func main() {
	if err := draw(); err != nil {
		fmt.Fprintln(os.Stderr, "peersplot:", err)
		os.Exit(1)
	}
}

func draw() error {
	table, err := csv.NewReader(os.Stdin).ReadAll()
	if err != nil {
		return err
	}
	if len(table) < 2 {
		return errors.New("the table needs a heading and a row for each network")
	}
	figure := report.Figure{Title: "Four members on a WAN of 50 ms and 5 MB/s", Y: "MB/s"}
	for i, system := range table[0][1:] {
		figure.Series = append(figure.Series, report.Series{Name: system, Colour: i})
	}
	for network, row := range table[1:] {
		figure.Groups = append(figure.Groups, row[0])
		for i, cell := range row[1:] {
			goodput, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				return err
			}
			figure.Series[i].Add(float64(network), goodput)
		}
	}
	svg, err := figure.SVG()
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(svg)
	return err
}
