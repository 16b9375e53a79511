package redisstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"syscall"

	"github.com/redis/go-redis/v9"
)

// explain adds the package's name to an error, and advice where the server's
// words give none.
func explain(err error) error {
	if err == nil {
		return nil
	}
	_, moved := redis.IsMovedError(err)
	switch {
	case moved:
		return fmt.Errorf("redisstore: the server is part of a Cluster, which needs a redis+cluster:// URL: %w", err)
	case isFull(err):
		return fmt.Errorf("redisstore: the server is full, so raise its maxmemory: %w", err)
	case isDemoted(err):
		return fmt.Errorf("redisstore: the server is a replica, so it has failed over or the URL names the wrong one: %w", err)
	case isHangUp(err):
		return fmt.Errorf("redisstore: the server hung up, as it does at its max number of clients or when it stops: %w", err)
	case errors.Is(err, redis.Nil):
		return fmt.Errorf("redisstore: the Sentinels know no master of this name: %w", err)
	}
	return fmt.Errorf("redisstore: %w", err)
}

// isHangUp is needed because a server that turns a client away is gone before its reason is read.
func isHangUp(err error) bool {
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)
}

// passingRefusals start the replies of a server that is not ready, or is full.
var passingRefusals = []string{
	"LOADING", "BUSY ", "TRYAGAIN", "CLUSTERDOWN", "MASTERDOWN", "NOREPLICAS", "MISCONF", "OOM", "max number of clients",
}

// isOutage tells an error that may pass by itself from one that a setting causes.
func isOutage(err error) bool {
	if _, replied := errors.AsType[redis.Error](err); replied {
		return slices.ContainsFunc(passingRefusals, func(start string) bool { return isReply(err, start) })
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed.Op != "remote error" // which is how crypto/tls reports that the server refused us
	}
	if _, ok := errors.AsType[*os.SyscallError](err); ok {
		return true // all that go-redis keeps of a failure during its greeting
	}
	causes := []error{
		io.EOF, io.ErrUnexpectedEOF, redis.ErrPoolTimeout, redis.ErrPoolExhausted, redis.ErrClusterTopologyUnhealthy,
	}
	return isTimeout(err) || slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

func isTimeout(err error) bool {
	netErr, ok := errors.AsType[net.Error](err)
	return ok && netErr.Timeout() || errors.Is(err, context.DeadlineExceeded)
}
