"""`size`, for a cluster."""

from controller.cli.output import console, number, print_json, progress_lines, table
from sim.cluster.backtest import ClusterSetting
from sim.cluster.sizing import SHRUNK, size_cluster
from sim.report.designs import PART_NAMES, appraisal_document
from sim.sizing.search import Method
from sim.studies.pool import workers


def run_size_cluster(setting: ClusterSetting, method: Method, seed: int, scheduler: str | None, as_json: bool) -> None:
    with workers(scheduler) as run, progress_lines() as tell:
        tell("sizing each site, and then the cluster")
        alone, together = size_cluster(setting, method, seed, run)
    file, both = setting.cluster.file, (alone, together)
    saved = {part: 1 - together.size(part) / alone.size(part) for part in SHRUNK if alone.size(part)}
    if as_json:
        before, after = (
            {
                "design": {name: appraisal_document(result)["design"] for name, result in each.sites.items()},
                **{key: getattr(each, key) for key in ("npc", "unserved_share", "dumped_share")},
            }
            for each in both
        )
        print_json({"site": file.name, **after, "alone": before, "saved": saved, "note": file.note})
        return
    rows = []
    for part, share in saved.items():
        rows.append([PART_NAMES[part], *(number(each.size(part), 0) for each in both), f"{share:.0%}"])
        own = [name for name, result in alone.sites.items() if part in result.design]
        rows += [[f"  {name}", *(number(e.sites[name].design[part].size, 0) for e in both), ""] for name in own]
    rows += [
        ["Unserved, %", *(number(100 * each.unserved_share, 2) for each in both), ""],
        ["Dumped, %", *(number(100 * each.dumped_share) for each in both), ""],
        [f"Net present cost, {setting.lead.site.currency}", *(number(each.npc, 0) for each in both), ""],
        ["  of it lines", *(number(each.lines_cost, 0) for each in both), ""],
    ]
    console.print(table(["", "Alone", "Clustered", "Saved"], rows))
    console.print(
        "\nBoth are under the rule. Converters keep their sizes, since each backs its site's imports.",
        file.note,
        sep="\n",
    )
