package main

import (
	"io"
	"log/slog"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/logs"
)

func logLevelFlag() cli.Flag {
	return &cli.StringFlag{Name: "log-level", Usage: "log from this `LEVEL` up: debug, info, warn or error", DefaultText: "info"}
}

func (in invocation) logLevel() (level slog.Level, err error) {
	if name := in.line.String("log-level"); in.line.IsSet("log-level") && level.UnmarshalText([]byte(name)) != nil {
		return level, usagef("--log-level must be debug, info, warn or error, not %q", name)
	}
	return level, nil
}

func (in invocation) logger(w io.Writer) (*slog.Logger, error) {
	level, err := in.logLevel()
	if !in.line.Bool("json") {
		return slog.New(logs.Quiet(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))), err
	}
	return slog.New(logs.Quiet(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: keepText}))), err
}

// keepText escapes the control characters that JSON permits.
func keepText(_ []string, a slog.Attr) slog.Attr {
	switch a.Value.Any().(type) {
	case string, error:
		return slog.String(a.Key, printable(a.Value.String()))
	}
	return a
}
