// Study prints the tables of docs/scale.md in Markdown: the papers' figures beside
// ours, a model of very large grids, and a model of an office's week.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/testnet/study/internal/office"
	"github.com/lhgrid/lhgrid/testnet/study/internal/papers"
	"github.com/lhgrid/lhgrid/testnet/study/internal/scale"
	"github.com/lhgrid/lhgrid/testnet/study/internal/table"
)

// patience only ends a grid of real nodes that is stuck.
const patience = 2 * time.Minute

// part is a section of the study.
type part struct {
	name string
	run  func() ([]table.Table, error)
}

func main() {
	only := flag.String("only", "", "run one part: papers, scale or office")
	seed := flag.Uint64("seed", 1, "the first seed")
	weeks := flag.Int("weeks", 30, "how many seeds the office week runs; its variants run a fifth as many")
	flag.Parse()
	log.SetFlags(0)
	parts := []part{
		{"papers", func() ([]table.Table, error) {
			ctx, cancel := context.WithTimeout(context.Background(), patience)
			defer cancel()
			return papers.Tables(ctx, *seed)
		}},
		{"scale", func() ([]table.Table, error) { return scale.Tables(*seed, 100, 1_000, 10_000) }},
		{"office", func() ([]table.Table, error) { return office.Tables(*seed, *weeks), nil }},
	}
	parts = slices.DeleteFunc(parts, func(p part) bool { return *only != "" && p.name != *only })
	if len(parts) == 0 || *weeks < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	for _, p := range parts {
		if err := p.print(os.Stdout); err != nil {
			log.Fatalf("%s: %v", p.name, err)
		}
	}
}

func (p part) print(w io.Writer) error {
	tables, err := p.run()
	for i := 0; i < len(tables) && err == nil; i++ {
		_, err = fmt.Fprintln(w, tables[i])
	}
	return err
}
