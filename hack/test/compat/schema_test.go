package compat

import (
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

// An object is a mapping of a YAML or JSON file.
type object map[string]any

func (o object) child(key string) object {
	child, _ := o[key].(map[string]any)
	return child
}

func (o object) list(key string) []any {
	list, _ := o[key].([]any)
	return list
}

func readObject(t *testing.T, path string) (o object) {
	check(t, yaml.Unmarshal(read(t, path), &o))
	return o
}

func testResource(t *testing.T, release, today tree) {
	const crd = "config/crd/bases/dispersedledger.io_dispersedledgerclusters.yaml"
	released, now := readObject(t, release.path(crd)).child("spec"), readObject(t, today.path(crd)).child("spec")
	wantKept(t, valueFacts("names", released["names"]), valueFacts("names", now["names"]))
	served := servedSchemas(now)
	for version, schema := range servedSchemas(released) {
		for _, complaint := range narrowings(version, schema, served[version]) {
			t.Error(complaint)
		}
	}
}

func servedSchemas(crd object) map[string]object {
	schemas := map[string]object{}
	for _, item := range crd.list("versions") {
		if version, _ := item.(map[string]any); version["served"] == true {
			schemas[fmt.Sprint(version["name"])] = object(version).child("schema").child("openAPIV3Schema")
		}
	}
	return schemas
}

func testCharts(t *testing.T, release, today tree) {
	charts, err := filepath.Glob(release.path("charts/*"))
	check(t, err)
	for _, chart := range charts {
		name := filepath.Base(chart)
		file := func(v tree, file string) object { return readObject(t, v.path("charts/"+name+"/"+file)) }
		wantKept(t, valueFacts(name, map[string]any(file(release, "values.yaml"))), valueFacts(name, map[string]any(file(today, "values.yaml"))))
		for _, complaint := range narrowings(name, file(release, "values.schema.json"), file(today, "values.schema.json")) {
			t.Error(complaint)
		}
	}
}

func valueFacts(path string, value any) (facts []string) {
	mapping, _ := value.(map[string]any)
	if len(mapping) == 0 {
		return []string{fmt.Sprintf("%s = %#v", path, value)}
	}
	for key, child := range mapping {
		facts = append(facts, valueFacts(path+"."+key, child)...)
	}
	return facts
}

// narrowings lists the ways in which a schema refuses or changes what an older one accepted. It takes
// any difference that it does not understand for one.
func narrowings(path string, old, now object) (found []string) {
	if now == nil {
		return []string{path + " is gone"}
	}
	keywords := maps.Clone(old)
	maps.Copy(keywords, now)
	for keyword := range keywords {
		before, after := old[keyword], now[keyword]
		switch {
		case keyword == "properties" || keyword == "definitions":
			for name := range old.child(keyword) {
				found = append(found, narrowings(path+"."+name, old.child(keyword).child(name), now.child(keyword).child(name))...)
			}
		case (keyword == "items" || keyword == "additionalProperties") && old.child(keyword) != nil:
			found = append(found, narrowings(path+"[]", old.child(keyword), now.child(keyword))...)
		case keyword == "default" && strings.HasSuffix(path, ".status"): // which only the operator writes
		case !reflect.DeepEqual(before, after) && !isWidened(keyword, old, now):
			found = append(found, fmt.Sprintf("%s: %s was %v, and is %v", path, keyword, before, after))
		}
	}
	return found
}

func isWidened(keyword string, old, now object) bool {
	before, wasNumber := old[keyword].(float64)
	after, isNumber := now[keyword].(float64)
	dropped := now[keyword] == nil
	switch keyword {
	case "description":
		return true
	case "pattern":
		return dropped
	case "enum":
		return dropped || old[keyword] != nil && isSubset(old.list(keyword), now.list(keyword))
	case "required":
		return isSubset(now.list(keyword), old.list(keyword))
	case "maximum", "maxItems", "maxLength":
		return dropped || wasNumber && isNumber && after > before
	case "minimum", "minItems", "minLength":
		return dropped || wasNumber && isNumber && after < before
	case "x-kubernetes-validations":
		return !slices.ContainsFunc(rules(now), func(rule string) bool {
			return !slices.Contains(rules(old), rule) && !isAboutNewField(rule, "self", old, now)
		})
	}
	return false
}

func isSubset(part, whole []any) bool {
	return !slices.ContainsFunc(part, func(item any) bool { return !slices.Contains(whole, item) })
}

func rules(schema object) (all []string) {
	for _, item := range schema.list("x-kubernetes-validations") {
		validation, _ := item.(map[string]any)
		all = append(all, fmt.Sprint(validation["rule"]))
	}
	return all
}

// isAboutNewField reports whether a rule holds for anything that lacks a field which the old schema did not have.
func isAboutNewField(rule, path string, old, now object) bool {
	for name := range now.child("properties") {
		before, after := old.child("properties").child(name), now.child("properties").child(name)
		if before == nil && strings.HasPrefix(rule, "!has("+path+"."+name+") || ") {
			return true
		}
		// The rule would fail on an object that lacks the parent.
		if slices.Contains(old.list("required"), any(name)) && isAboutNewField(rule, path+"."+name, before, after) {
			return true
		}
	}
	return false
}

func TestOnlyARuleAboutANewFieldMayBeAdded(t *testing.T) {
	var before, after object
	check(t, yaml.Unmarshal([]byte("{required: [spec], properties: {spec: {properties: {old: {}}}, optional: {}}}"), &before))
	check(t, yaml.Unmarshal([]byte("{properties: {spec: {properties: {old: {}, new: {}}}, optional: {properties: {new: {}}}}}"), &after))
	for field, want := range map[string]bool{"spec.new": true, "spec.old": false, "spec": false, "optional.new": false} {
		if got := isAboutNewField("!has(self."+field+") || false", "self", before, after); got != want {
			t.Errorf("%s gives %v", field, got)
		}
	}
}

func TestNarrowingIsToldFromWidening(t *testing.T) {
	const old = `{type: string, maxLength: 5, enum: [a, b], default: a}`
	for now, narrower := range map[string]bool{
		old: false,
		`{type: string, maxLength: 6, enum: [a, b, c], default: a, description: x}`: false,
		`{type: string, default: a}`: false,
		`null`:                       true,
		`{type: integer, maxLength: 5, enum: [a, b], default: a}`:                     true,
		`{type: string, maxLength: 4, enum: [a, b], default: a}`:                      true,
		`{type: string, maxLength: 5, enum: [a], default: a}`:                         true,
		`{type: string, maxLength: 5, enum: [a, b], default: b}`:                      true,
		`{type: string, default: a, minLength: 2}`:                                    true,
		`{type: string, default: a, x-kubernetes-validations: [{rule: self == 'a'}]}`: true,
	} {
		var before, after object
		check(t, yaml.Unmarshal([]byte("{items: {properties: {field: "+old+"}}}"), &before))
		check(t, yaml.Unmarshal([]byte("{items: {properties: {field: "+now+"}}}"), &after))
		if found := narrowings("list", before, after); (found != nil) != narrower {
			t.Errorf("%s gave %q", now, found)
		}
	}
}
