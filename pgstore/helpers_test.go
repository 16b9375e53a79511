package pgstore_test

import (
	"cmp"
	"fmt"
	"net/url"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
)

type server struct {
	*testkit.Server
	url, certFile string
	admin         *pgxpool.Pool
	schemas       int
}

func startServer(t *testing.T) *server {
	certFile, keyFile := testkit.Certificate(t)
	s := &server{certFile: certFile}
	s.Server, s.url = testkit.PostgresWithTLS(t, certFile, keyFile)
	s.admin = connect(t, s.url)
	return s
}

// newSchema returns the URL of an empty schema.
func (s *server) newSchema(t *testing.T) string {
	s.schemas++
	exec(t, s.admin, fmt.Sprint("CREATE SCHEMA s", s.schemas))
	return fmt.Sprint(s.url, "&search_path=s", s.schemas)
}

func connect(t *testing.T, url string) *pgxpool.Pool {
	t.Helper()
	pool, err := pgxpool.New(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return pool
}

func newStore(t *testing.T, pool *pgxpool.Pool, cfg pgstore.Config) *pgstore.Store {
	t.Helper()
	cfg.Timeout = cmp.Or(cfg.Timeout, testkit.Patience)
	store, err := pgstore.New(pool, cfg)
	require.NoError(t, err)
	return store
}

func open(t *testing.T, url string, cfg pgstore.Config) *pgstore.Store {
	t.Helper()
	cfg.Timeout = cmp.Or(cfg.Timeout, testkit.Patience)
	store, err := pgstore.Open(url, cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

func parse(t *testing.T, location string) *url.URL {
	t.Helper()
	parsed, err := url.Parse(location)
	require.NoError(t, err)
	return parsed
}

func asRole(t *testing.T, location, role string) string {
	parsed := parse(t, location)
	parsed.User = url.User(role)
	return parsed.String()
}

func exec(t *testing.T, pool *pgxpool.Pool, sql string) {
	t.Helper()
	_, err := pool.Exec(t.Context(), sql)
	require.NoError(t, err)
}

func count(t *testing.T, pool *pgxpool.Pool, from string) (count int) {
	t.Helper()
	require.NoError(t, pool.QueryRow(t.Context(), "SELECT count(*) FROM "+from).Scan(&count))
	return count
}

func rows(t *testing.T, pool *pgxpool.Pool) int { return count(t, pool, "adaptauth_history") }

func tables(t *testing.T, pool *pgxpool.Pool) int {
	return count(t, pool, "pg_tables WHERE schemaname = current_schema()")
}

func assertWrongSetting(t *testing.T, err error, want string) {
	t.Helper()
	assert.ErrorContains(t, err, want)
	assert.NotErrorIs(t, err, adaptauth.ErrUnavailable)
}

func assertOutage(t *testing.T, store *pgstore.Store) {
	t.Helper()
	assert.ErrorIs(t, store.Check(t.Context()), adaptauth.ErrUnavailable)
	assert.ErrorIs(t, store.CheckLedger(t.Context()), adaptauth.ErrUnavailable)
}
