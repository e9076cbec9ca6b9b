package compat

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

const module = "github.com/dispersedledger/dispersedledger"

// forDevelopers matches a change that apidiff reports in what is no library for users.
var forDevelopers = regexp.MustCompile(`^- (\.|package ` + regexp.QuoteMeta(module) + `)/(hack|cmd)/`)

// testGoPackages compares whole modules, since apidiff takes seconds to load the dependencies of each package.
func testGoPackages(t *testing.T, release, today tree) {
	changes := run(t, today.dir, "hack/tool", "apidiff", "-m", "-incompatible", release.exports(), today.exports())
	for change := range strings.Lines(changes) {
		if !forDevelopers.MatchString(change) {
			t.Error(change)
		}
	}
}

func testFlags(t *testing.T, release, today tree) {
	commands, err := filepath.Glob(release.path("cmd/*"))
	check(t, err)
	var released, now []string
	for _, command := range commands {
		name := filepath.Base(command)
		released = append(released, commandFacts(t, release, name)...)
		now = append(now, commandFacts(t, today, name)...)
	}
	// The changelog has the step for this flag, which has gone.
	released = slices.DeleteFunc(released, func(fact string) bool { return strings.Contains(fact, " --no-proofs ") })
	wantKept(t, released, now)
}

var (
	// A flag's help begins with its names and the kind of its value. The flag package goes on in the next line.
	flagHelp    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--?[\w-]+)(?: (\S+))?(?:  +|\n +\t|\t)(.*)$`)
	defaultHelp = regexp.MustCompile(`\(default ("[^"]*"|\S+)\)$`)
)

// commandFacts reads the help of a command, and of those under it.
func commandFacts(t *testing.T, v tree, program string, words ...string) []string {
	name := strings.Join(append([]string{program}, words...), " ")
	help, err := exec.CommandContext(t.Context(), v.program(program), append(words, "--help")...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s --help: %v\n%s", name, err, help)
	}
	facts := []string{name}
	for _, match := range flagHelp.FindAllStringSubmatch(string(help), -1) {
		short, long, kind, text := match[1], match[2], match[3], match[4]
		facts = append(facts, fmt.Sprint(name, " ", long, " ", kind, " ", defaultHelp.FindString(text)))
		if short != "" {
			facts = append(facts, fmt.Sprint(name, " ", short, " is ", long))
		}
	}
	if program != "dl" {
		return facts
	}
	// Shell completion lists each subcommand with a tab and its summary, however the help groups them.
	completions := run(t, v.dir, v.program(program), append(append([]string{"__complete"}, words...), "")...)
	for line := range strings.Lines(completions) {
		word, _, _ := strings.Cut(line, "\t")
		if word != "help" && strings.Contains(string(help), "\n  "+word+" ") && strings.Contains(string(help), name+" [command]") {
			facts = append(facts, commandFacts(t, v, program, append(words[:len(words):len(words)], word)...)...)
		}
	}
	return facts
}

func testClientAPI(t *testing.T, release, today tree) {
	wantKept(t, protoFacts(t, release), protoFacts(t, today))
}

func protoFacts(t *testing.T, v tree) []string {
	var described descriptorpb.FileDescriptorProto
	check(t, proto.Unmarshal([]byte(run(t, v.dir, v.program("user"), "descriptor")), &described))
	file, err := protodesc.FileOptions{AllowUnresolvable: true}.New(&described, protoregistry.GlobalFiles)
	check(t, err)
	facts := typeFacts(file)
	for i := range file.Services().Len() {
		methods := file.Services().Get(i).Methods()
		for j := range methods.Len() {
			facts = append(facts, fmt.Sprint(methods.Get(j).FullName(), ": ", protodesc.ToMethodDescriptorProto(methods.Get(j))))
		}
	}
	return facts
}

// A scope is a file or a message.
type scope interface {
	Messages() protoreflect.MessageDescriptors
	Enums() protoreflect.EnumDescriptors
}

func typeFacts(in scope) (facts []string) {
	for i := range in.Enums().Len() {
		values := in.Enums().Get(i).Values()
		for j := range values.Len() {
			facts = append(facts, fmt.Sprint(values.Get(j).FullName(), " = ", values.Get(j).Number()))
		}
	}
	for i := range in.Messages().Len() {
		message := in.Messages().Get(i)
		facts = append(facts, typeFacts(message)...)
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			facts = append(facts, fmt.Sprint(field.FullName(), ": ", protodesc.ToFieldDescriptorProto(field)))
		}
	}
	return facts
}
