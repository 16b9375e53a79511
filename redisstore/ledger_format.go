package redisstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
)

// Every later release must open this format: see docs/formats.md before you
// change it. ledger.lua reads and writes it too, and must find the same values
// corrupt.
const (
	ledgerHeader = "v1:"

	maxNameBytes   = 64
	maxDetailBytes = 255

	// minMemberBytes is two times, a count, two lengths and the shortest name.
	minMemberBytes = 8 + 8 + 4 + 2 + 1
)

var (
	anyLedgerHeader = regexp.MustCompile(`^v([1-9][0-9]*):`)

	errCorruptLedger = errors.New("the ledger's key is corrupt; forgetting its user, or deleting it, removes it")
)

// decodeMembers reads the value of a key.
func decodeMembers(value string) ([]adaptauth.LedgerMember, error) {
	body, known := strings.CutPrefix(value, ledgerHeader)
	if !known {
		return nil, unknownHeader(value)
	}
	r := reader{rest: body}
	size := r.number(4)
	if size > uint64(len(body)/minMemberBytes) {
		return nil, errCorruptLedger
	}
	members := make([]adaptauth.LedgerMember, size)
	for i := range members {
		m := &members[i]
		m.Time = r.time()
		m.Expires = r.time()
		m.Count = int(r.number(4))
		m.Name = r.text()
		m.Detail = r.text()
		if m.Count < 1 || m.Name == "" || len(m.Name) > maxNameBytes || i > 0 && m.Time.After(members[i-1].Time) {
			return nil, errCorruptLedger
		}
	}
	if r.overran || r.rest != "" {
		return nil, errCorruptLedger
	}
	return members, nil
}

func unknownHeader(value string) error {
	match := anyLedgerHeader.FindStringSubmatch(value)
	if match == nil {
		return errCorruptLedger
	}
	return fmt.Errorf("the ledger has format version %.20q, and this release knows only version 1: "+
		"upgrade adaptauth; the key was not changed", match[1])
}

// A reader takes fields from the front of a value. Past its end, they are zero.
type reader struct {
	rest    string
	overran bool
}

func (r *reader) take(size int) string {
	if size > len(r.rest) {
		r.overran = true
		return ""
	}
	field := r.rest[:size]
	r.rest = r.rest[size:]
	return field
}

func (r *reader) number(size int) uint64 {
	var n uint64
	for _, b := range []byte(r.take(size)) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) time() time.Time { return time.UnixMicro(int64(r.number(8))).UTC() }

func (r *reader) text() string { return r.take(int(r.number(1))) }

// encodeRequest packs one key's operations as ledger.lua expects them.
func encodeRequest(ops []*adaptauth.LedgerOp, now, realTime time.Time) ([]byte, error) {
	request := make([]byte, 0, 128*len(ops))
	request = appendTime(request, now)
	// The key's lifetime counts from the earlier clock, so that neither sees it go too soon.
	request = appendNumber(request, min(now.UnixMicro(), realTime.UnixMicro()))
	for _, op := range ops {
		switch op.Kind {
		case adaptauth.LedgerRead:
			request = append(request, 'r')
		case adaptauth.LedgerRemove:
			request = appendScope(append(request, 'x'), op.Prefix, op.Limit)
		case adaptauth.LedgerAdd:
			m := op.Member
			if m.Name == "" || len(m.Name) > maxNameBytes || len(m.Detail) > maxDetailBytes || op.Limit < 1 {
				return nil, fmt.Errorf("an add needs a name of 1 to %d bytes, a detail of at most %d, and a limit",
					maxNameBytes, maxDetailBytes)
			}
			request = appendScope(append(request, 'a'), op.Prefix, op.Limit)
			request = appendScope(request, op.Unless.Prefix, op.Unless.AtLeast)
			request = appendTime(request, op.Unless.After)
			request = appendTime(request, m.Time)
			request = appendTime(request, m.Expires)
			request = appendText(request, m.Name)
			request = appendText(request, m.Detail)
		default:
			return nil, fmt.Errorf("%q is not a kind of ledger operation", op.Kind)
		}
	}
	return request, nil
}

func appendNumber(b []byte, n int64) []byte { return binary.BigEndian.AppendUint64(b, uint64(n)) }

func appendTime(b []byte, t time.Time) []byte { return appendNumber(b, t.UnixMicro()) }

func appendText(b []byte, text string) []byte {
	b = append(b, byte(len(text)))
	return append(b, text...)
}

// appendScope cuts a prefix where it is already too long for any name.
func appendScope(b []byte, prefix string, number int) []byte {
	b = appendText(b, prefix[:min(len(prefix), maxNameBytes+1)])
	return appendNumber(b, int64(number))
}
