package pgstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

const (
	// Writers wait for a lock and must then see what its holder wrote, whatever
	// level the database has as its default.
	begin    = `BEGIN ISOLATION LEVEL READ COMMITTED`
	commit   = `COMMIT`
	rollback = `ROLLBACK`
)

// A use is what a call does with the tables.
type use int

const (
	reading use = iota
	removing
	adding
)

var errReadOnly = errors.New("the store is read-only")

// A call is statements for one part, which are done together or not at all.
type call struct {
	part       *part
	use        use
	statements []statement
}

// run sends a call as one transaction, within the store's timeout.
func (s *Store) run(ctx context.Context, c call) error {
	if s.readOnly && c.use != reading {
		return wrap(errReadOnly)
	}
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()

	end := commit
	if c.use == reading {
		end = ""
	}
	send := func() error { return s.transact(ctx, c.part, end, c.statements) }
	if c.part.optional && c.use != adding {
		return wrap(s.unlessAbsent(ctx, c.part, send))
	}
	return wrap(s.creatingIfAbsent(ctx, c.part, send))
}

func (s *Store) creatingIfAbsent(ctx context.Context, p *part, send func() error) error {
	err := send()
	switch {
	case err == nil:
		p.wasAbsent.Store(false)
		return nil
	case !hasCode(err, undefinedTable):
		return err
	case s.manual:
		return fmt.Errorf("%w; run pgstore.Migrations", err)
	}
	if err := s.create(ctx, p); err != nil {
		return err
	}
	return send()
}

func (s *Store) unlessAbsent(ctx context.Context, p *part, send func() error) error {
	if !p.wasAbsent.Load() {
		err := send()
		if !hasCode(err, undefinedTable) {
			return err
		}
	}
	absent, err := s.isAbsent(ctx, p)
	if absent || err != nil {
		return err
	}
	return send()
}

// transact sends statements after a look at the version. They end with commit or
// rollback, or with "" if they only read.
func (s *Store) transact(ctx context.Context, p *part, end string, statements []statement) error {
	var unknownVersion error
	batch := make([]statement, 0, len(statements)+3)
	if end != "" {
		batch = append(batch, sql(begin))
	}
	batch = append(batch, p.selectVersion(&unknownVersion))
	batch = append(batch, statements...)
	if end != "" {
		batch = append(batch, sql(end))
	}
	err := s.link.send(ctx, batch...)
	return cmp.Or(unknownVersion, err) // a newer schema can also make the statements fail
}
