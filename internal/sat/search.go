package sat

import "slices"

// A clause requires one of its bits to be true. Its first two are watched: the clause is
// looked at only when one of those becomes false.
type clause = []Bit

type variable struct {
	reason clause // that forced its value; nil for a decision
	level  int    // how many decisions there were when it got its value
	last   Bit    // the value that it had before
	seen   bool   // scratch for learn

	// The variables are in a queue, with those of recent conflicts at the front.
	older, newer Bit
	stamp        int
}

// search is the state of a solver. Between calls to Solve, it holds no decision.
type search struct {
	variables    []variable
	isTrue       []bool     // by bit
	watchers     [][]clause // by bit
	trail        []Bit      // the true bits, in the order in which they became so
	decisions    []int      // where each is in the trail
	propagated   int        // how much of the trail has been followed up
	contradicted bool

	front, cursor Bit // every variable that is newer than the cursor has a value
	stamps        int
}

func (s *search) variable(b Bit) *variable { return &s.variables[b>>1] }

func (s *search) isAssigned(b Bit) bool { return s.isTrue[b] || s.isTrue[b.Not()] }

func (s *search) addVariable() Bit {
	b := Bit(len(s.isTrue))
	s.variables = append(s.variables, variable{last: b.Not()})
	s.isTrue, s.watchers = append(s.isTrue, false, false), append(s.watchers, nil, nil)
	s.enqueue(b)
	s.cursor = b
	return b
}

func (s *search) enqueue(b Bit) {
	s.stamps++
	s.variable(s.front).newer = b
	s.variable(b).older, s.variable(b).stamp, s.front = s.front, s.stamps, b
}

// promote moves a variable that has a value to the front of the queue.
func (s *search) promote(b Bit) {
	if v := s.variable(b); v != s.variable(s.front) {
		s.variable(v.older).newer, s.variable(v.newer).older = v.newer, v.older
		s.enqueue(b)
	}
}

// guess chooses a value for the newest variable that has none. The constant is the oldest of all.
func (s *search) guess() (b Bit, found bool) {
	for s.cursor > False && s.isAssigned(s.cursor) {
		s.cursor = s.variable(s.cursor).older
	}
	return s.variable(s.cursor).last, s.cursor > False
}

func (s *search) assign(b Bit, reason clause) {
	v := s.variable(b)
	v.reason, v.level, v.last = reason, len(s.decisions), b
	s.isTrue[b], s.trail = true, append(s.trail, b)
}

func (s *search) decide(b Bit) {
	s.decisions = append(s.decisions, len(s.trail))
	s.assign(b, nil)
}

// backtrack keeps only so many decisions.
func (s *search) backtrack(level int) {
	if level >= len(s.decisions) {
		return
	}
	kept := s.decisions[level]
	for _, b := range s.trail[kept:] {
		s.isTrue[b] = false
		if s.variable(b).stamp > s.variable(s.cursor).stamp {
			s.cursor = b
		}
	}
	s.trail, s.decisions, s.propagated = s.trail[:kept], s.decisions[:level], kept
}

func (s *search) watch(c clause) {
	s.watchers[c[0]], s.watchers[c[1]] = append(s.watchers[c[0]], c), append(s.watchers[c[1]], c)
}

// propagate assigns all that the clauses force. It returns a clause that cannot be met, if there is one.
func (c *Circuit) propagate() (conflict clause) {
	for ; conflict == nil && c.propagated < len(c.trail); c.propagated++ {
		lost := c.trail[c.propagated].Not()
		watchers := c.watchers[lost]
		kept := watchers[:0]
		c.work -= 1 + len(watchers)
		for _, cl := range watchers {
			if cl[0] == lost {
				cl[0], cl[1] = cl[1], cl[0]
			}
			switch {
			case conflict != nil || c.isTrue[cl[0]]:
			case c.rewatch(cl):
				continue
			case c.isTrue[cl[0].Not()]:
				conflict = cl
			default:
				c.assign(cl[0], cl)
			}
			kept = append(kept, cl)
		}
		c.watchers[lost] = kept
	}
	return conflict
}

// rewatch replaces a clause's second bit, which is false, with one that is not.
func (c *Circuit) rewatch(cl clause) bool {
	for i := 2; i < len(cl); i++ {
		if c.work--; !c.isTrue[cl[i].Not()] {
			cl[1], cl[i] = cl[i], cl[1]
			c.watchers[cl[1]] = append(c.watchers[cl[1]], cl)
			return true
		}
	}
	return false
}

// learn traces a conflict back to the one bit of the last decision's level that it hangs on. It
// adds the clause that rules the conflict out, and goes back to where that clause forces a value.
func (c *Circuit) learn(conflict clause) {
	if len(c.decisions) == 0 {
		c.contradicted = true
		return
	}
	learnt, involved, open := clause{True}, []Bit(nil), 0
	for at := len(c.trail); ; {
		c.work -= len(conflict)
		for _, b := range conflict {
			if v := c.variable(b); !v.seen && v.level > 0 && !c.isTrue[b] {
				v.seen, involved = true, append(involved, b)
				if v.level == len(c.decisions) {
					open++
				} else {
					learnt = append(learnt, b)
				}
			}
		}
		for at--; !c.variable(c.trail[at]).seen; {
			at--
		}
		v := c.variable(c.trail[at])
		conflict, learnt[0] = v.reason, c.trail[at].Not()
		if open--; open == 0 {
			break
		}
	}
	learnt = learnt[:1+len(slices.DeleteFunc(learnt[1:], c.followsFromOthers))]
	slices.SortFunc(involved, func(a, b Bit) int { return c.variable(a).stamp - c.variable(b).stamp })
	for _, b := range involved {
		c.variable(b).seen = false
		c.promote(b)
	}
	level := 0
	for i := 1; i < len(learnt); i++ {
		if v := c.variable(learnt[i]); v.level > level {
			level, learnt[1], learnt[i] = v.level, learnt[i], learnt[1]
		}
	}
	c.backtrack(level)
	if c.work -= literalCost * (len(learnt) + 10); len(learnt) > 1 {
		c.watch(learnt)
	}
	c.assign(learnt[0], learnt)
}

// followsFromOthers reports whether the other bits of the clause being learnt force this one.
func (c *Circuit) followsFromOthers(b Bit) bool {
	reason := c.variable(b).reason
	c.work -= len(reason)
	return reason != nil && !slices.ContainsFunc(reason, func(b Bit) bool { return !c.variable(b).seen && c.variable(b).level > 0 })
}
