package consensus

import (
	"context"
	"fmt"
	"log/slog"
)

// logger passes the Raft library's chatter on at debug level. The library calls
// Fatal and Panic when an invariant is broken, and relies on their not returning.
type logger struct{ log *slog.Logger }

func (l logger) Debug(...any)                     {}
func (l logger) Debugf(string, ...any)            {}
func (l logger) Info(v ...any)                    { l.Infof("%s", fmt.Sprint(v...)) }
func (l logger) Warning(v ...any)                 { l.Info(v...) }
func (l logger) Warningf(format string, v ...any) { l.Infof(format, v...) }
func (l logger) Error(v ...any)                   { l.Info(v...) }
func (l logger) Errorf(format string, v ...any)   { l.Infof(format, v...) }
func (l logger) Fatal(v ...any)                   { l.Panic(v...) }
func (l logger) Fatalf(format string, v ...any)   { l.Panicf(format, v...) }
func (l logger) Panic(v ...any)                   { panic(fmt.Sprint(v...)) }
func (l logger) Panicf(format string, v ...any)   { panic(fmt.Sprintf(format, v...)) }

func (l logger) Infof(format string, v ...any) {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		l.log.Debug("raft", "event", fmt.Sprintf(format, v...))
	}
}
