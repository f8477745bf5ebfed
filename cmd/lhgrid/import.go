package main

import (
	"cmp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/charset"
	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/importer"
	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/rows"
	"github.com/lhgrid/lhgrid/node"
)

func importCommand() command {
	return command{
		name: "import", args: []string{"FILE"},
		summary: "Store the records of an export, or the rows of a CSV, TSV or JSON file",
		details: `FILE may be - for standard input. With --key, each row becomes a JSON object under
the key in that column, and a cell stays the text that it was. Without --key, FILE is
the output of 'lhgrid export'. Records replace those in the grid, and of rows with one
key the last wins. It stops at the first line that is broken or ambiguous, with the
rows before it stored. It is safe to run again.`,
		examples: []string{
			"lhgrid import backup.jsonl", "lhgrid import staff.csv --key email --prefix staff/",
			"lhgrid import old.csv --key id --encoding windows-1252 --dry-run", "gzip -dc users.jsonl.gz | lhgrid import -",
		},
		flags: []cli.Flag{
			&cli.StringFlag{Name: "key", Usage: "the `COLUMN` or field that holds the keys"},
			&cli.StringFlag{Name: "prefix", Usage: "put `TEXT` before each key"},
			durationFlag("ttl", "let records without an expiry of their own expire after `DURATION`", "never"),
			toggle("striped", "scatter each value, so that no single node's disk reveals it"),
			&cli.StringFlag{Name: "format", Usage: "the file's `FORMAT`: csv, tsv, json, or jsonl (ndjson)", DefaultText: "detected"},
			&cli.StringFlag{Name: "delimiter", Usage: "the `CHARACTER` between cells, or tab, comma, semicolon, pipe or space", DefaultText: "detected"},
			&cli.StringFlag{Name: "encoding", Usage: "the file's code page, by a `NAME` such as windows-1252", DefaultText: "UTF-8 or UTF-16"},
			&cli.Int64Flag{Name: "header-line", Usage: "the columns' names are on line `N`", DefaultText: "detected"},
			toggle("dry-run", "read and check the whole file, and store nothing; it needs no node"),
		},
		action: func(in invocation) error {
			report, err := in.runImport()
			return cmp.Or(err, in.reportImport(report, err))
		},
	}
}

func (in invocation) runImport() (report importer.Report, _ error) {
	reading, err := in.readingOptions()
	if err != nil {
		return report, err
	}
	ttl, err := in.positiveDuration("ttl", 0)
	if err != nil {
		return report, err
	}
	storing := importer.Options{Prefix: in.line.String("prefix"), TTL: ttl, Striped: in.line.Bool("striped")}
	if in.line.Bool("dry-run") {
		return in.importFile(reading, importer.Discard{}, storing)
	}
	err = connected(func(in invocation, c *node.Client) (err error) {
		report, err = in.importFile(reading, c, storing)
		return err
	})(in)
	return report, err
}

func (in invocation) readingOptions() (o rows.Options, err error) {
	o = rows.Options{Name: in.arg(0), Key: in.line.String("key"), HeaderLine: in.line.Int64("header-line")}
	switch format := strings.ToLower(in.line.String("format")); {
	case format == "csv":
		o.Format = rows.Delimited
	case format == "tsv":
		o.Format, o.Delimiter = rows.Delimited, '\t'
	case format == "json" || format == "jsonl" || format == "ndjson":
		o.Format = rows.JSON
	case in.line.IsSet("format"):
		return o, usagef("--format must be csv, tsv, json or jsonl, not %q", format)
	}
	if in.line.IsSet("delimiter") {
		if o.Delimiter, err = parseDelimiter(in.line.String("delimiter")); err != nil {
			return o, err
		}
	}
	if in.line.IsSet("encoding") {
		if o.Encoding, err = charset.Lookup(in.line.String("encoding")); err != nil {
			return o, usagef("--encoding: %v", err)
		}
	}
	switch {
	case in.line.IsSet("key") && strings.TrimSpace(o.Key) == "":
		return o, usagef("--key is empty; name the column of the keys")
	case in.line.IsSet("header-line") && o.HeaderLine < 1:
		return o, usagef("--header-line must be at least 1")
	case o.Format == rows.JSON && (o.Delimiter != 0 || o.HeaderLine != 0):
		return o, usagef("--delimiter and --header-line are for CSV and TSV, not for JSON")
	}
	return o, nil
}

func parseDelimiter(text string) (byte, error) {
	names := map[string]string{"tab": "\t", `\t`: "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
	char := cmp.Or(names[strings.ToLower(text)], text)
	if len(char) != 1 || char[0] > '~' || strings.ContainsAny(char, "\"\r\n\x00") {
		return 0, usagef("--delimiter must be tab, or one ASCII character other than a quotation mark, not %q", text)
	}
	return char[0], nil
}

func (in invocation) importFile(reading rows.Options, store importer.Store, storing importer.Options) (report importer.Report, _ error) {
	file, err := in.openInput(in.arg(0))
	if err != nil {
		return report, usagef("cannot read the file: %v", err)
	}
	defer func() { _ = file.Close() }()
	m := &meter{activity: "Importing", total: file.size}
	storing.Progress = &m.records
	stopProgress := in.watchInput(m, in.arg(0), "rows")
	from, err := rows.NewReader(m.reader(file), reading)
	if err == nil {
		report, err = importer.Run(in.ctx, from, store, storing)
	}
	stopProgress()
	if err != nil {
		err = in.importFailure(report, in.interruption(err))
	}
	return report, err
}
