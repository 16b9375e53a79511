package textfile

import "io"

// A Meter counts the bytes of one reader after another.
type Meter struct {
	Reader      io.Reader
	Done, Total int64                   // Total is zero if it is not known
	Progress    func(done, total int64) // if not nil, it is told of each read
}

func (m *Meter) Read(buffer []byte) (int, error) {
	n, err := m.Reader.Read(buffer)
	m.Done += int64(n)
	if m.Progress != nil {
		m.Progress(m.Done, m.Total)
	}
	return n, err
}
