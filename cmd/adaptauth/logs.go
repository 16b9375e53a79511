package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// warnings is the logger of the commands that run once.
func warnings() *slog.Logger { return warningsTo(os.Stderr) }

func warningsTo(w io.Writer) *slog.Logger {
	withoutTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	options := &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: withoutTime}
	return slog.New(slog.NewTextHandler(safetext.JSONWriter(w), options)) // the handler lets DEL through
}

// jsonLog is the logger of serve.
func jsonLog(level slog.Level) *slog.Logger {
	return slog.New(slog.NewJSONHandler(safetext.JSONWriter(os.Stderr), &slog.HandlerOptions{Level: level}))
}

// auditLog is the observer of serve. A change that names who made it is logged whatever the logger's level.
func auditLog(logger *slog.Logger) adaptauth.Observer {
	usual, always := adaptauth.AuditLog(logger), adaptauth.AuditLog(jsonLog(slog.LevelInfo))
	return func(ctx context.Context, event adaptauth.Event) {
		if event.By != "" {
			always(ctx, event)
		} else {
			usual(ctx, event)
		}
	}
}

// A connectionLog takes the complaints of net/http, such as a failed TLS
// handshake, at a bounded rate: anybody who can connect can cause one.
type connectionLog struct {
	logger *slog.Logger
	gate   safetext.LogGate
}

func (c *connectionLog) Write(line []byte) (int, error) {
	unlogged, admitted := c.gate.Admit(time.Now())
	if admitted {
		c.logger.Warn("connection failed", "error", strings.TrimSpace(string(line)), "unlogged", unlogged)
	}
	return len(line), nil
}
