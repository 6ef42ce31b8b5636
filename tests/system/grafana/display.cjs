// Shows a panel's data frames as Grafana would, short of drawing them. One line of JSON in, one out.

console.info = console.log = console.error; // a dependency greets on standard output
const { window } = new (require("jsdom").JSDOM)("", { url: "http://localhost" });
for (const [name, value] of Object.entries({ window, document: window.document, navigator: window.navigator })) {
  Object.defineProperty(globalThis, name, { value });
}
const grafana = require("@grafana/data");
const { CUSTOM_CHOICES, unknownWords } = require("./words.cjs");

const theme = grafana.createTheme();
const context = { theme, timeZone: "utc", replaceVariables: (text) => text };

// Grafana's application fills these two registries, and it is not on npm. The fields that each option applies to,
// and the default thresholds, are as in its public/app/core/components/OptionsUI/registry.tsx.
const isNumber = (field) => field.type === "number";
const option = (id, shouldApply = () => true, defaultValue = undefined) => {
  return { id, path: id, name: id, process: grafana.identityOverrideProcessor, shouldApply, defaultValue };
};
grafana.standardFieldConfigEditorRegistry.setInit(() => [
  ...["unit", "displayName", "color", "noValue"].map((id) => option(id)),
  ...["min", "max", "decimals"].map((id) => option(id, isNumber)),
  option("mappings", (field) => field.type !== "time", []),
  option("thresholds", undefined, { mode: "absolute", steps: [{ color: "green" }, { value: 80, color: "red" }] }),
]);
grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((each) => ({ id: each.id, transformation: each })),
);

const plugin = new grafana.PanelPlugin(null).useFieldConfig({
  useCustomConfig: (builder) => {
    for (const path of Object.keys(CUSTOM_CHOICES)) builder.addCustomEditor(option(path));
  },
});
plugin.meta = { name: "panel" };

/** A colour as Grafana resolves it, with no full opacity at its end. */
const hex = (colour) => grafana.colorManipulator.asHexString(colour).toUpperCase().replace(/^(#.{6})FF$/, "$1");
const reading = (display) => ({ text: grafana.formattedValueToString(display), colour: hex(display.color) });

function figures(data, fieldConfig, { reduceOptions }) {
  return grafana
    .getFieldDisplayValues({ data, fieldConfig, reduceOptions, ...context })
    .map(({ display }) => ({ name: display.title ?? "", readings: [reading(display)] }));
}

function series(data) {
  return data.flatMap((frame) =>
    frame.fields
      .filter((field) => field.type !== "time")
      .map((field) => ({
        name: grafana.getFieldDisplayName(field, frame, data),
        custom: field.config.custom,
        readings: field.values.map((value) => ({ value, ...reading(field.display(value)), band: band(field, value) })),
      })),
  );
}

/** The colour of the area that a chart paints behind this value. */
function band({ config }, value) {
  if (value === null || config.custom.thresholdsStyle?.mode !== "area") return null;
  const { color } = grafana.getActiveThreshold(value, config.thresholds.steps);
  return color === "transparent" ? color : hex(theme.visualization.getColorByName(color));
}

function idleOverrides({ overrides }, data) {
  const matchesAny = (matches) => data.some((frame) => frame.fields.some((field) => matches(field, frame, data)));
  return overrides.map((each) => each.matcher).filter((matcher) => !matchesAny(grafana.getFieldMatcher(matcher)));
}

async function show({ panel, frames }) {
  const unknown = unknownWords(panel, plugin, theme);
  if (unknown.length) return { unknown };
  const { fieldConfig } = grafana.getPanelOptionsWithDefaults({ plugin, currentFieldConfig: panel.fieldConfig });
  const answers = await new Promise((next, error) =>
    grafana.transformDataFrame(panel.transformations ?? [], frames.map(grafana.toDataFrame)).subscribe({ next, error }),
  );
  const { fieldConfigRegistry } = plugin;
  const data = grafana.applyFieldOverrides({ data: answers, fieldConfig, fieldConfigRegistry, ...context });
  return {
    unknown,
    idleOverrides: idleOverrides(fieldConfig, answers),
    series: panel.type === "stat" ? figures(data, fieldConfig, panel.options) : series(data),
  };
}

(async () => {
  for await (const line of require("node:readline").createInterface({ input: process.stdin })) {
    const answer = await show(JSON.parse(line)).catch((error) => ({ error: error.stack }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
})();
