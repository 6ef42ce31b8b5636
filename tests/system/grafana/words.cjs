// Finds the words in a panel that Grafana does not know. It ignores most of them, and shows a unit as a suffix.

const grafana = require("@grafana/data");
const schema = require("@grafana/schema");

// The choice is the option itself, or its `mode`.
const CUSTOM_CHOICES = {
  drawStyle: schema.GraphDrawStyle,
  lineInterpolation: schema.LineInterpolation,
  showPoints: schema.VisibilityMode,
  stacking: schema.StackingMode,
  thresholdsStyle: schema.GraphThresholdsStyleMode,
};
const PANEL_CHOICES = {
  colorMode: schema.BigValueColorMode,
  graphMode: schema.BigValueGraphMode,
  textMode: schema.BigValueTextMode,
  showValue: schema.VisibilityMode,
  "legend.displayMode": schema.LegendDisplayMode,
  "tooltip.mode": schema.TooltipDisplayMode,
};

const at = (object, path) => path.split(".").reduce((inner, key) => inner?.[key], object);
const oneOf = (choices) => (word) => Object.values(choices).includes(word);
const heldBy = (registry) => (id) => registry.getIfExists(id) !== undefined;
const becomesSuffix = (unit) => grafana.getValueFormat(unit)(1).suffix === ` ${unit}`;
const isUnit = (unit) => unit in grafana.getValueFormatterIndex() || !becomesSuffix(unit);

function unknownWords(panel, plugin, theme) {
  const unknown = [];
  const check = (kind, word, isKnown) => word === undefined || isKnown(word) || unknown.push(`${kind} ${word}`);
  const isColour = (name) => /^(#([0-9a-f]{2}){3,4}$|rgba?\()/i.test(theme.visualization.getColorByName(name));

  const { defaults, overrides } = panel.fieldConfig;
  const settings = [
    ...Object.entries(defaults).filter(([id]) => id !== "custom"),
    ...Object.keys(CUSTOM_CHOICES).map((name) => [`custom.${name}`, defaults.custom?.[name]]),
    ...overrides.flatMap((each) => each.properties.map(({ id, value }) => [id, value])),
  ];
  for (const [id, value] of settings) {
    if (!heldBy(plugin.fieldConfigRegistry)(id)) {
      unknown.push(`option ${id}`);
    } else if (id === "unit") {
      check("unit", value, isUnit);
    } else if (id === "color") {
      check("colour mode", value.mode, heldBy(grafana.fieldColorModeRegistry));
      check("colour", value.fixedColor, isColour);
    } else if (id === "thresholds") {
      check("thresholds mode", value.mode, oneOf(grafana.ThresholdsMode));
      for (const step of value.steps) check("colour", step.color, isColour);
    } else if (id === "mappings") {
      for (const { type, options } of value) {
        check("mapping", type, oneOf(grafana.MappingType));
        if (type === "special") check("special value", options.match, oneOf(grafana.SpecialValueMatch));
        const results = options.result ? [options.result] : Object.values(options);
        for (const result of results) check("colour", result.color, isColour);
      }
    } else if (id.startsWith("custom.")) {
      check(id, value?.mode ?? value, oneOf(CUSTOM_CHOICES[id.slice("custom.".length)]));
    }
  }
  for (const [path, choices] of Object.entries(PANEL_CHOICES)) check(path, at(panel.options, path), oneOf(choices));
  for (const path of ["reduceOptions.calcs", "legend.calcs", "footer.reducer"]) {
    for (const id of at(panel.options, path) ?? []) check("reducer", id, heldBy(grafana.fieldReducers));
  }
  for (const { matcher } of overrides) check("matcher", matcher.id, heldBy(grafana.fieldMatchers));
  for (const { id } of panel.transformations ?? []) {
    check("transformation", id, heldBy(grafana.standardTransformersRegistry));
  }
  return unknown;
}

module.exports = { CUSTOM_CHOICES, unknownWords };
