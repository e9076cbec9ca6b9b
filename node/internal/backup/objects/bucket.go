package objects

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const (
	// longestPrefix leaves room for a backup's own names within S3's limit of 1,024 bytes for a key.
	longestPrefix = 900
	// requestTimeout ends a transfer that has hung. It lets the largest object through at 100 KB/s.
	requestTimeout = 5 * time.Minute
	// attempts is how often the library tries a request that meets a broken connection, a 5xx or SlowDown.
	attempts = 6
)

// A bucket is a prefix in S3. Each object goes in one request, far below the limit of 5 GB, so nothing is left
// half uploaded. Nothing is listed, so there is no paging.
type bucket struct {
	client       *minio.Client
	name, prefix string
}

func openBucket(location string) (*bucket, error) {
	name, prefix, _ := strings.Cut(location, "/")
	b := &bucket{name: name, prefix: strings.Trim(prefix, "/")}
	if err := s3utils.CheckValidBucketName(name); err != nil {
		return nil, fmt.Errorf("s3://%s: %w", location, err)
	}
	if len(b.prefix) > longestPrefix {
		return nil, fmt.Errorf("s3://%s: the prefix may have %d bytes, not %d", name, longestPrefix, len(b.prefix))
	}
	text := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "https://s3.amazonaws.com")
	endpoint, err := url.Parse(text)
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" || strings.Trim(endpoint.Path, "/") != "" {
		return nil, fmt.Errorf("$AWS_ENDPOINT_URL is %q, and should be such as https://s3.example.org:9000", text)
	}
	options := &minio.Options{
		Secure: endpoint.Scheme == "https", Region: cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")), MaxRetries: attempts,
	}
	if options.Creds, err = findCredentials(); err != nil {
		return nil, err
	}
	if options.Transport, err = newTransport(options.Secure); err != nil {
		return nil, err
	}
	b.client, err = minio.New(endpoint.Host, options)
	return b, err
}

// findCredentials asks a host's metadata service only if it is told to, since elsewhere that would hang, or reach a stranger.
func findCredentials() (*credentials.Credentials, error) {
	for _, given := range []*credentials.Credentials{credentials.NewEnvAWS(), credentials.NewFileAWSCredentials("", "")} {
		if value, err := given.GetWithContext(nil); err == nil && value.AccessKeyID != "" && value.SecretAccessKey != "" {
			return given, nil
		}
	}
	for _, variable := range []string{
		"AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "DL_S3_INSTANCE_ROLE",
	} {
		if os.Getenv(variable) != "" {
			return credentials.NewIAM(""), nil
		}
	}
	return nil, errors.New("there are no credentials for S3: set $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY, " +
		"or have them in ~/.aws/credentials, or set DL_S3_INSTANCE_ROLE=true to use this host's role")
}

func newTransport(secure bool) (*http.Transport, error) {
	transport, err := minio.DefaultTransport(secure)
	file := os.Getenv("AWS_CA_BUNDLE")
	if err != nil || file == "" || !secure {
		return transport, err
	}
	authorities, err := textfile.Read(file)
	if err != nil {
		return nil, fmt.Errorf("$AWS_CA_BUNDLE: %w", err)
	}
	transport.TLSClientConfig.RootCAs = x509.NewCertPool()
	if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("$AWS_CA_BUNDLE: %s holds no certificate in PEM", file)
	}
	return transport, nil
}

func (b *bucket) key(name string) string { return strings.TrimPrefix(b.prefix+"/"+name, "/") }

func (b *bucket) Path(name string) string { return "s3://" + path.Join(b.name, b.key(name)) }

// Get tries again if the body breaks off, which the library does only until the headers have come.
func (b *bucket) Get(ctx context.Context, name string, limit int64) (data []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	for range attempts {
		body, info, _, failure := minio.Core{Client: b.client}.GetObject(ctx, b.name, b.key(name), minio.GetObjectOptions{})
		if failure != nil {
			return nil, b.explain(failure)
		}
		data, err = readAll(body, info.Size, limit)
		_ = body.Close()
		if err == nil || errors.Is(err, ErrTooLarge) {
			break
		}
	}
	return data, err
}

func (b *bucket) Put(ctx context.Context, name string, data []byte) error {
	return b.explain(b.put(ctx, name, data, minio.PutObjectOptions{}))
}

func (b *bucket) Create(ctx context.Context, name string, data []byte) (err error) {
	var options minio.PutObjectOptions
	options.SetMatchETagExcept("*")
	for range attempts {
		err = b.put(ctx, name, data, options)
		switch minio.ToErrorResponse(err).StatusCode {
		case http.StatusPreconditionFailed:
			return fs.ErrExist
		case http.StatusConflict: // another write of that key was under way
			continue
		case http.StatusNotImplemented: // a service without conditional writes
			return b.Put(ctx, name, data)
		}
		break
	}
	return b.explain(err)
}

func (b *bucket) put(ctx context.Context, name string, data []byte, options minio.PutObjectOptions) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	// With the MD5, the service refuses what was damaged on its way. A bucket with Object Lock demands it too.
	options.DisableMultipart, options.SendContentMd5, options.DisableContentSha256 = true, true, true
	_, err := b.client.PutObject(ctx, b.name, b.key(name), bytes.NewReader(data), int64(len(data)), options)
	return err
}

func (b *bucket) explain(err error) error {
	switch minio.ToErrorResponse(err).Code {
	case minio.NoSuchKey:
		return fs.ErrNotExist
	case minio.NoSuchBucket:
		return fmt.Errorf("there is no bucket %s at %s: create it first", b.name, b.client.EndpointURL())
	case minio.AccessDenied:
		return fmt.Errorf("%w: check the credentials, which need s3:GetObject, s3:ListBucket and, to back up, s3:PutObject", err)
	case "InvalidObjectState":
		return fmt.Errorf("%w: it is archived, so have S3 restore it first", err)
	}
	return err
}
