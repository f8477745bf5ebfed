package main

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// report returns the rows as a Markdown table.
func (s *session) report(chosen []row) string {
	var text strings.Builder
	line := func(cells ...string) { text.WriteString("| " + strings.Join(cells, " | ") + " |\n") }
	line("Row", "lhgrid", "Against", "Theirs", "Ratio", "Target", "Met")
	text.WriteString(strings.Repeat("|---", 7) + "|\n")
	for _, r := range chosen {
		ours, theirs := s.samples[figure{onLhgrid, r.ours}], s.samples[r.against]
		judged, ratio := median(ours), median(ours)/median(theirs)
		if r.target.ofRatio {
			judged = ratio
		}
		line(r.title, describe(ours, r.unit), r.rival, describe(theirs, r.unit), number(ratio, "×"), r.target.String(), r.target.verdict(judged))
	}
	return fmt.Sprintf("%s\nMedians, with the range of the runs. Runs: %d of %s for speed, %d for sizes. Scale %g, %d cores, %s.\n",
		&text, s.runs, s.duration, s.sizeRuns, s.scale, runtime.NumCPU(), runtime.Version())
}

// median is NaN without samples.
func median(samples []float64) float64 {
	n := len(samples)
	if n == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}

func describe(samples []float64, unit string) string {
	text := number(median(samples), unit)
	if len(samples) > 1 {
		text += fmt.Sprintf(" (%s–%s)", number(slices.Min(samples), ""), number(slices.Max(samples), ""))
	}
	return text
}

// number keeps three digits, and gives nothing for what was not measured.
func number(v float64, unit string) string {
	if math.IsNaN(v) {
		return ""
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", v), 64) // What was just formatted parses.
	return humanize.Commaf(rounded) + unit
}

func (t target) String() string {
	sign, unit := "≥ ", ""
	if t.atMost {
		sign = "≤ "
	}
	if t.ofRatio {
		unit = "×"
	}
	if t == (target{}) {
		return ""
	}
	return sign + number(t.bound, unit)
}

func (t target) verdict(v float64) string {
	switch {
	case t == target{} || math.IsNaN(v):
		return ""
	case t.atMost && v <= t.bound, !t.atMost && v >= t.bound:
		return "yes"
	}
	return "**no**"
}
