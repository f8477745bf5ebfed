package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/importer"
	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/rows"
	"github.com/lhgrid/lhgrid/node"
)

// importResult is the JSON of an import, whether it has failed or not.
type importResult struct {
	importer.Report
	DryRun   bool `json:"dry_run,omitempty"`
	Complete bool `json:"complete"`
	// Line is that of a fault in the file.
	Line    int64  `json:"line,omitempty"`
	Message string `json:"message,omitempty"`
}

func (in invocation) reportImport(r importer.Report, failure error) error {
	result := importResult{Report: r, DryRun: in.line.Bool("dry-run"), Complete: failure == nil}
	var text string
	for _, note := range r.Notes {
		text += printable(note) + "\n"
	}
	if r.Duplicates > 0 {
		text += fmt.Sprintf("Found %s. Of the rows with one key, the last wins:\n", counted(r.Duplicates, "duplicate key"))
	}
	for _, repeat := range r.Repeats {
		text += fmt.Sprintf("  line %d repeats the key %q of line %d\n", repeat.Line, repeat.Key, repeat.FirstLine)
	}
	if more := r.Duplicates - int64(len(r.Repeats)); more > 0 {
		text += fmt.Sprintf("  and %s\n", counted(more, "other"))
	}
	if r.Expired > 0 {
		text += fmt.Sprintf("Skipped %s that had expired.\n", counted(r.Expired, "record"))
	}
	switch stored := describeStored(r); {
	case failure != nil:
		result.Message = failure.Error()
	case result.DryRun:
		text += fmt.Sprintf("Would store %s. Nothing was changed.\n", stored)
	default:
		text += fmt.Sprintf("Stored %s.\n", stored)
	}
	if fault, ok := errors.AsType[*rows.Fault](failure); ok {
		result.Line = fault.Line
	}
	return in.confirm(result, text)
}

func describeStored(r importer.Report) string {
	if r.Duplicates == 0 {
		return counted(r.Stored, "record")
	}
	return counted(r.Stored, "row") + " as " + counted(r.Stored-r.Duplicates, "record")
}

// importFailure adds the count. It drops the claim that nothing was changed, where that
// holds only for the last put.
func (in invocation) importFailure(r importer.Report, err error) error {
	stored := "stored " + counted(r.Stored, "row")
	_, isFault := errors.AsType[*rows.Fault](err)
	cause := strings.ReplaceAll(err.Error(), node.ErrUnavailable.Error(), "unavailable")
	switch {
	case in.line.Bool("dry-run"):
		return fmt.Errorf("%w; checked %s before that, and stored none", err, counted(r.Stored, "row"))
	case r.InDoubt > 0:
		return fmt.Errorf("%w: %s, and perhaps %s; it is safe to import the file again; the cause: %s",
			node.ErrUnknownOutcome, stored, counted(r.InDoubt, "other"), cause)
	case r.Stored == 0:
		return fmt.Errorf("%w; %s", err, stored)
	case isFault:
		return fmt.Errorf("%w; %s before that", err, stored)
	case errors.Is(err, errInterrupted):
		cause = errInterrupted.Error()
	}
	return fmt.Errorf("%s; %s, and it is safe to import the file again", cause, stored)
}
