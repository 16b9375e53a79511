package lockout

import "context"

type noticeKey struct{}

// WithNotice returns a context for recording a failure, and a flag that is set if
// that one locks its pool. It is for this module's callers of a method whose
// results cannot grow.
func WithNotice(ctx context.Context) (context.Context, *bool) {
	locked := new(bool)
	return context.WithValue(ctx, noticeKey{}, locked), locked
}

// TellLocked sets the flag of [WithNotice], if there is one.
func TellLocked(ctx context.Context) {
	if locked, ok := ctx.Value(noticeKey{}).(*bool); ok {
		*locked = true
	}
}
