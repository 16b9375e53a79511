package replay

import (
	"github.com/adaptauth/adaptauth"
)

// people are who a log's users are, since those are only spellings.
type people struct {
	of  []uint32 // by user
	ids []string // by person; empty for those whose IDs are refused

	isUser []bool // by person: some login succeeded, so the name is no mere guess
}

func newPeople(log *Log, ev *adaptauth.Evaluator) *people {
	p := &people{of: make([]uint32, len(log.users)), ids: make([]string, 0, len(log.users))}
	known := make(map[string]uint32, len(log.users))
	for user, spelling := range log.users {
		id, _ := ev.Identify(spelling) // each of the rows will be refused
		person, seen := known[id]
		if !seen {
			person = uint32(len(p.ids))
			known[id], p.ids = person, append(p.ids, id)
		}
		p.of[user] = person
	}
	p.isUser = make([]bool, len(p.ids))
	for i := range log.rows {
		if r := &log.rows[i]; r.isLogin() || r.role == firstFactor {
			p.isUser[p.of[r.user]] = true
		}
	}
	return p
}

// rowsOf returns, by person, the indexes of their rows in time order.
func (p *people) rowsOf(log *Log) [][]uint32 {
	rows := make([][]uint32, len(p.ids))
	for i := range log.rows {
		person := p.of[log.rows[i].user]
		rows[person] = append(rows[person], uint32(i))
	}
	return rows
}
