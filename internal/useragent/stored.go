package useragent

import "encoding/binary"

// The stored form of an agent, with its numbers big-endian:
//
//	8 bytes  Exact
//	4 bytes  Shape
//	3 bytes  Version
//	3 bytes  SystemVersion
//	1 byte   the length of Browser
//	         Browser, then System
const (
	// KeySize is how many bytes at the start of the stored form tell one agent
	// from another. They suit a ledger member's name, and the rest its detail.
	KeySize = 8

	// MaxSize is the most bytes that the stored form takes.
	MaxSize = KeySize + fixedDetail + maxBrowser + maxSystem

	fixedDetail = 11
)

// Append adds the stored form of the agent to b. No agent adds nothing.
func (a Agent) Append(b []byte) []byte {
	if a.IsZero() {
		return b
	}
	b = binary.BigEndian.AppendUint64(b, a.Exact)
	b = binary.BigEndian.AppendUint32(b, a.Shape)
	b = a.Version.append(b)
	b = a.SystemVersion.append(b)
	b = append(b, byte(len(a.Browser)))
	b = append(b, a.Browser...)
	return append(b, a.System...)
}

func (v Version) append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, v.Major), v.Minor)
}

// DecodeParts reads what [Agent.Append] wrote, split after [KeySize] bytes, and
// reports whether it could. It allocates nothing: the names are parts of detail.
func DecodeParts(key, detail string) (Agent, bool) {
	if len(key) != KeySize || len(detail) < fixedDetail {
		return Agent{}, false
	}
	split, names := int(detail[fixedDetail-1]), detail[fixedDetail:]
	exact := binary.BigEndian.Uint64([]byte(key))
	if exact == 0 || split > len(names) {
		return Agent{}, false
	}
	return Agent{
		Browser:       names[:split],
		System:        names[split:],
		Exact:         exact,
		Shape:         binary.BigEndian.Uint32([]byte(detail[:4])),
		Version:       decodeVersion(detail[4:7]),
		SystemVersion: decodeVersion(detail[7:10]),
	}, true
}

func decodeVersion(stored string) Version {
	return Version{Major: uint16(stored[0])<<8 | uint16(stored[1]), Minor: stored[2]}
}
