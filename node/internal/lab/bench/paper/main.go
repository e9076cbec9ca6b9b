// Paper reruns the evaluation of the DispersedLedger paper with dl bench. It writes a report for each run,
// and summary.md with the tables and plots of docs/performance.md. A run whose report is already there,
// from the same scenario and binary, is not repeated. With -adverse it measures packet loss and liars instead.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"
)

func main() {
	r := runner{}
	flag.StringVar(&r.dl, "dl", "bin/dl", "the dl binary")
	flag.StringVar(&r.dir, "out", "bin/paper", "the directory for the results")
	flag.IntVar(&r.jobs, "jobs", runtime.NumCPU(), "how many runs go on at once")
	quick := flag.Bool("quick", false, "run briefly, and mostly on the model of the links")
	adverse := flag.Bool("adverse", false, "measure packet loss and liars, in place of the paper's experiments")
	flag.Parse()
	s := study{"The paper's evaluation", experiments(*quick), (*page).paper}
	if *adverse {
		s = study{"Packet loss and liars", adverseExperiments(), (*page).adverse}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	all, err := r.runAll(ctx, s.experiments)
	stop()
	if err == nil {
		err = s.summarize(all, r.dir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "paper:", err)
		os.Exit(1)
	}
}

// A study is some experiments, and how to present their results.
type study struct {
	title       string
	experiments []experiment
	present     func(*page, results)
}
