// The view of a universe's correlations.

import { get } from "./client.js";
import { byId, showChoices } from "./dom.js";
import { HeatMap } from "./heat-map.js";
import { fragment } from "./places.js";

const heatMap = new HeatMap();
/** The line of `/v1/universes` whose matrix is drawn. A matrix can be megabytes, and changes daily. */
let drawn = null;

byId("universe").addEventListener("change", ({ target }) => {
  location.hash = fragment({ correlations: target.value });
});

export const correlationsView = {
  async load({ name }) {
    const { universes } = await get("universes");
    const current = universes.find((each) => each.universe === name) ?? universes[0];
    const version = JSON.stringify(current);
    const isNew = current && version !== drawn;
    const matrix = isNew ? await get("universes/-", { name: current.universe }) : null;
    return { universes, current, version, matrix };
  },

  draw({ universes, current, version, matrix }) {
    byId("universe").hidden = !current;
    showChoices(
      byId("universe"),
      universes.map((each) => [each.universe, each.universe]),
      current?.universe,
    );
    if (version !== drawn) heatMap.show(matrix);
    drawn = version;
    return { title: "Correlations" };
  },
};
