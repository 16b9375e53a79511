package pgstore

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// A code is an SQLSTATE. Its first two characters are its class.
type code string

const (
	protocolViolation   code = "08P01"
	readOnlyTransaction code = "25006"
	undefinedStatement  code = "26000"
	insufficientRights  code = "42501"
	undefinedTable      code = "42P01"
	duplicateStatement  code = "42P05"
	lockNotAvailable    code = "55P03"

	connectionClass   = "08"
	resourcesClass    = "53" // such as too many connections
	interventionClass = "57" // such as starting up, shutting down, and a statement's timeout
)

func hasCode(err error, codes ...code) bool {
	refused, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.Contains(codes, code(refused.Code))
}

// wasRolledBack reports whether the server itself refused a statement, so that its
// transaction changed nothing. A session that ends, and a pooler's error, leave that open.
func wasRolledBack(err error) bool {
	refused, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refused.SeverityUnlocalized == "ERROR" && !strings.HasPrefix(refused.Code, connectionClass)
}

// isOutage tells a server that may come back from one that refuses these settings.
func isOutage(err error) bool {
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok {
		return isPassing(refused)
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return false
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return network.Op != "remote error" // which is how crypto/tls reports a refusal
	}
	_, unresolved := errors.AsType[*net.DNSError](err)
	closed := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed)
	return unresolved || closed || errors.Is(err, context.DeadlineExceeded) || pgconn.Timeout(err)
}

func isPassing(refused *pgconn.PgError) bool {
	switch code(refused.Code) {
	case lockNotAvailable:
		return true
	case protocolViolation:
		return isPassingAtPgBouncer(refused.Message)
	}
	return slices.ContainsFunc([]string{connectionClass, resourcesClass, interventionClass}, func(class string) bool {
		return strings.HasPrefix(refused.Code, class)
	})
}

// isPassingAtPgBouncer has only the text to go by: PgBouncer gives one code to all
// its errors, from a wrong password to a server that is down.
func isPassingAtPgBouncer(message string) bool {
	passing := []string{
		"no more connections allowed", "connections exceeded", "cannot connect", "server login has been failing",
		"server conn crashed", "shutting down", "connect failed", "timeout", "is disabled",
		"does not allow connections",
	}
	return slices.ContainsFunc(passing, func(words string) bool { return strings.Contains(message, words) })
}
