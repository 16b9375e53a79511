package pgstore

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// A session sends batches on one connection, each in a single round trip.
//
// Prepared statements save the server much of its work, but a pooler such as
// PgBouncer gives each transaction whichever server process is free, which may
// not have them. A pooler also makes up the process ID that it tells its client.
// So a session prepares only once the server has confirmed that ID.
type session struct {
	conn       *pgx.Conn
	identified bool
	prepares   bool
	prepared   map[string]string // names, by their SQL
}

const sessionKey = "github.com/adaptauth/adaptauth/pgstore"

// sessionOf keeps the session with its connection, which stores may share.
func sessionOf(conn *pgx.Conn) *session {
	data := conn.PgConn().CustomData()
	s, ok := data[sessionKey].(*session)
	if !ok {
		// Any other mode is the caller's word that nothing may be prepared.
		mayPrepare := conn.Config().DefaultQueryExecMode == pgx.QueryExecModeCacheStatement
		s = &session{conn: conn, identified: !mayPrepare, prepared: map[string]string{}}
		data[sessionKey] = s
	}
	return s
}

func (s *session) send(ctx context.Context, batch []statement) error {
	if !s.identified {
		batch = append(slices.Clip(batch), s.identify())
	}
	err := s.exchange(ctx, batch)
	if s.prepares && hasCode(err, undefinedStatement, duplicateStatement) {
		// Something else resets this connection, or shares it after all.
		s.prepares = false
		return s.exchange(ctx, batch)
	}
	return err
}

func (s *session) identify() statement {
	query := sql(`SELECT pg_backend_pid()::bigint`)
	query.scan = func(row pgx.Row) error {
		var pid int64
		err := row.Scan(&pid)
		s.identified = true
		s.prepares = pid == int64(s.conn.PgConn().PID())
		return err
	}
	return query
}

// exchange leaves no transaction open, unless the connection is lost.
func (s *session) exchange(ctx context.Context, batch []statement) error {
	conn := s.conn.PgConn()
	pipeline := conn.StartPipeline(ctx)
	err := s.converse(pipeline, batch)
	err = cmp.Or(err, pipeline.Close())
	if !conn.IsClosed() && conn.TxStatus() != 'I' {
		err = cmp.Or(err, conn.Exec(ctx, "ROLLBACK").Close())
	}
	return err
}

func (s *session) converse(pipeline *pgconn.Pipeline, batch []statement) error {
	newNames := make([]string, len(batch))
	for i := range batch {
		var err error
		newNames[i], err = s.queue(pipeline, &batch[i])
		if err != nil {
			return err
		}
		if batch[i].answered != nil {
			pipeline.SendFlushRequest()
		}
	}
	if err := pipeline.Sync(); err != nil {
		return err
	}
	for i := range batch {
		if err := s.receive(pipeline, &batch[i], newNames[i]); err != nil {
			return err
		}
	}
	return nil
}

// queue returns the statement's name if this is the batch that prepares it.
func (s *session) queue(pipeline *pgconn.Pipeline, st *statement) (newName string, err error) {
	oids, values, err := st.encode(s.conn.TypeMap())
	if err != nil {
		return "", err
	}
	binary := []int16{pgtype.BinaryFormatCode}
	if !s.prepares {
		pipeline.SendQueryParams(st.sql, values, oids, binary, binary)
		return "", nil
	}
	name, known := s.prepared[st.sql]
	if !known {
		name = fmt.Sprintf("adaptauth_%.16x", sha256.Sum256([]byte(st.sql)))
		pipeline.SendDeallocate(name) // a batch that failed may have left it behind
		pipeline.SendPrepare(name, st.sql, oids)
		newName = name
	}
	pipeline.SendQueryPrepared(name, values, binary, binary)
	return newName, nil
}

func (s *session) receive(pipeline *pgconn.Pipeline, st *statement, newName string) error {
	for {
		result, err := pipeline.GetResults()
		if err != nil {
			return err
		}
		switch result := result.(type) {
		case *pgconn.CloseComplete:
		case *pgconn.StatementDescription:
			s.prepared[st.sql] = newName
		case *pgconn.ResultReader:
			return st.take(pgx.RowsFromResultReader(s.conn.TypeMap(), result))
		default:
			return fmt.Errorf("the server answered a statement with %T", result)
		}
	}
}
