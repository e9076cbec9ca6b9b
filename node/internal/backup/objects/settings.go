package objects

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"gopkg.in/ini.v1"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// newClient reads the variables and files that AWS's tools read. It makes no request.
func newClient() (*s3.Client, error) {
	style, err := addressingStyle()
	if err != nil {
		return nil, err
	}
	cfg, err := loadSettings()
	if err != nil {
		return nil, err
	}
	client := s3.NewFromConfig(cfg, func(o *s3.Options) {
		if err = setAddressing(o, style); err != nil {
			return
		}
		// Deadlines and retries are those of persist.go.
		o.HTTPClient = watchedClient{o.HTTPClient.(*awshttp.BuildableClient).WithTimeout(0)} //nolint:forcetypeassert // It is that of loadSettings.
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0
		// Many other services know none of the SDK's newer checksums. Each write has its MD5.
		o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
		o.APIOptions = append(o.APIOptions, withoutQuery)
	})
	return client, err
}

// withoutQuery drops the x-id with which the SDK labels a request, and which AWS's command line does not send. Some other
// services refuse it, or take it for part of the key. No request here has any other query.
func withoutQuery(stack *middleware.Stack) error {
	drop := func(ctx context.Context, in middleware.BuildInput, next middleware.BuildHandler) (middleware.BuildOutput, middleware.Metadata, error) {
		if request, ok := in.Request.(*smithyhttp.Request); ok {
			request.URL.RawQuery = ""
		}
		return next.HandleBuild(ctx, in)
	}
	return stack.Build.Add(middleware.BuildMiddlewareFunc("withoutQuery", drop), middleware.After)
}

func loadSettings() (aws.Config, error) {
	options := []func(*config.LoadOptions) error{
		config.WithDefaultRegion("us-east-1"), // which names the right one
		config.WithLogger(logging.Nop{}),
		// All attempts share one request for credentials, which the end of none of them ends.
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTimeout(firstPatience)),
	}
	// Anywhere but on such a host, asking its metadata service would hang, or reach a stranger.
	role := os.Getenv("DL_S3_INSTANCE_ROLE")
	wanted, unclear := strconv.ParseBool(role)
	asksHost := wanted || unclear != nil && role != ""
	if !asksHost {
		options = append(options, config.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	}
	if file := os.Getenv("AWS_CA_BUNDLE"); file != "" {
		authorities, err := textfile.Read(file)
		if err != nil {
			return aws.Config{}, fmt.Errorf("$AWS_CA_BUNDLE: %w", opaque(err))
		}
		options = append(options, config.WithCustomCABundle(bytes.NewReader(authorities)))
	}
	cfg, err := config.LoadDefaultConfig(context.Background(), options...)
	if err != nil {
		return cfg, fmt.Errorf("the settings for S3: %w", opaque(err))
	}
	if !asksHost && aws.IsCredentialsProvider(cfg.Credentials, (*ec2rolecreds.Provider)(nil)) {
		return cfg, errors.New("there are no credentials for S3: set $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY, " +
			"or have them in a profile in ~/.aws, or set DL_S3_INSTANCE_ROLE=true to use this host's role")
	}
	return cfg, nil
}

// opaque keeps a missing file of the settings from passing for a missing object.
func opaque(err error) error { return errors.New(err.Error()) }

// addressingStyle reads the one setting of a profile that the SDK does not.
func addressingStyle() (string, error) {
	if _, err := readProfiles(cmp.Or(os.Getenv("AWS_SHARED_CREDENTIALS_FILE"), config.DefaultSharedCredentialsFilename())); err != nil {
		return "", err
	}
	file := cmp.Or(os.Getenv("AWS_CONFIG_FILE"), config.DefaultSharedConfigFilename())
	text, err := readProfiles(file)
	if style := os.Getenv("DL_S3_ADDRESSING_STYLE"); style != "" || err != nil {
		return style, err
	}
	profiles, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SkipUnrecognizableLines: true}, text)
	if err != nil {
		return "", fmt.Errorf("%s: %w", file, err)
	}
	name := cmp.Or(os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"), config.DefaultSharedConfigProfile)
	for _, section := range []string{"profile " + name, name} {
		for _, line := range profiles.Section(section).Key("s3").NestedValues() {
			if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "addressing_style" {
				return strings.TrimSpace(value), nil
			}
		}
	}
	return "", nil
}

// readProfiles refuses a file that the SDK would pass over in silence, and so turn to AWS with keys that are for another service.
func readProfiles(file string) ([]byte, error) {
	text, err := os.ReadFile(file)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) && !reachable(file):
		return []byte{}, nil
	case err != nil:
		return nil, fmt.Errorf("the settings for S3: %w", err)
	case bytes.HasPrefix(text, []byte("\ufeff")) || bytes.IndexByte(text, 0) >= 0:
		return nil, fmt.Errorf("%s: save the file as UTF-8 with no byte-order mark, which is all that AWS's tools read", file)
	case bytes.Count(text, []byte("\r")) > bytes.Count(text, []byte("\n")):
		return nil, fmt.Errorf("%s: save the file with LF or CRLF as its line ends", file)
	}
	return text, nil
}

// reachable is false in the home of another user, which a service often inherits.
func reachable(file string) bool {
	_, err := os.Stat(file)
	return err == nil
}

// setAddressing checks the endpoint, and chooses between BUCKET.HOST/KEY and HOST/BUCKET/KEY.
func setAddressing(o *s3.Options, style string) error {
	if o.BaseEndpoint != nil {
		endpoint, err := url.Parse(*o.BaseEndpoint)
		if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
			return fmt.Errorf("the endpoint in $AWS_ENDPOINT_URL or the profile is %q, and should be such as https://s3.example.org:9000", *o.BaseEndpoint)
		}
		// Few services have a name for each bucket. Of these two, one prefers that and the other demands it.
		host := endpoint.Hostname()
		o.UsePathStyle = !strings.HasSuffix(host, ".amazonaws.com") && !strings.HasSuffix(host, ".aliyuncs.com")
	}
	switch strings.ToLower(style) {
	case "", "auto":
	case "path":
		o.UsePathStyle = true
	case "virtual":
		o.UsePathStyle = false
	default:
		return fmt.Errorf("$DL_S3_ADDRESSING_STYLE or the profile's addressing_style is %q, and should be path, virtual or auto", style)
	}
	return nil
}
