package replay

import (
	"fmt"
	"io"
	"os"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

// Read reads a log, gzipped or not, whose logins may be in any order.
//
// It knows the exports of Okta, Entra, Microsoft 365, Auth0, Keycloak, Google
// Workspace, CloudTrail, Duo and authentik, the logs of sshd and of
// [adaptauth.AuditLog], and the Wiefling data set. Any other CSV or JSON needs a
// time, a user and an address for each login, and should say whether it succeeded.
//
// Rows that cannot be read are left out, and listed in the [Report]. Show
// [Log.Source] to whoever relies on the result: it has the warnings.
func Read(r io.Reader, format Format) (*Log, error) {
	b, err := newBuilder(format, false)
	if err != nil {
		return nil, err
	}
	if err := b.read("", r); err != nil {
		return nil, err
	}
	return b.finish()
}

// ReadFiles is [Read] for files and folders that together make one log. An event that is in several
// files counts once. Files in a folder that are not logs are skipped with a warning. If progress is
// not nil, it is called on the caller's goroutine with the number of bytes read and the total.
func ReadFiles(paths []string, format Format, progress func(done, total int64)) (*Log, error) {
	var list listing
	if err := list.add(paths); err != nil {
		return nil, err
	}
	files := list.files
	b, err := newBuilder(format, len(files) > 1)
	if err != nil {
		return nil, err
	}
	b.meter, b.badLinks = textfile.Meter{Total: list.size, Progress: progress}, list.badLinks
	for _, f := range files {
		if err := b.readFile(f); err != nil {
			return nil, err
		}
	}
	log, err := b.finish()
	if err != nil && len(files) == 1 {
		return nil, fmt.Errorf("%s: %w", files[0].path, err)
	}
	return log, err
}

func (b *builder) readFile(f listedFile) error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer file.Close()
	b.meter.Reader = file
	err = b.read(f.path, &b.meter)
	if err == nil {
		return nil
	}
	err = fmt.Errorf("%s: %w", f.path, err)
	if b.isSeveral && (isEmpty(err) || f.inFolder && isNoLog(err)) {
		b.skipped = append(b.skipped, skippedFile{f.path, err})
		return nil
	}
	return err
}
