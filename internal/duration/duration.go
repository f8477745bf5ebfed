// Package duration reads lengths of time as users write them.
package duration

import (
	"regexp"
	"strconv"
	"time"
)

// Parse extends Go's durations by days, weeks and bare seconds.
func Parse(text string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	if d, err := time.ParseDuration(text); err == nil {
		return d, nil
	}
	return time.ParseDuration(regexp.MustCompile(`[0-9.]+[dw]`).ReplaceAllStringFunc(text, inHours))
}

// inHours leaves a malformed count of days or weeks as it is, to be refused.
func inHours(part string) string {
	count, err := strconv.ParseFloat(part[:len(part)-1], 64)
	if err != nil {
		return part
	}
	hours := map[byte]float64{'d': 24, 'w': 7 * 24}
	return strconv.FormatFloat(count*hours[part[len(part)-1]], 'f', -1, 64) + "h"
}
