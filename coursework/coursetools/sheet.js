// Keeps what is typed across a reload, and saves it as the CSV that `course.py import` reads.
const answers = [...document.querySelectorAll("article")];
const field = (answer, name) => answer.querySelector(`[name=${name}]`);

for (const answer of answers) {
  for (const input of answer.querySelectorAll("input")) {
    const key = JSON.stringify([answer.dataset, input.name, input.defaultValue]);
    input.value = localStorage.getItem(key) ?? input.value;
    input.addEventListener("input", () => localStorage.setItem(key, input.value));
  }
}

document.querySelector("button").addEventListener("click", () => {
  if (!answers.every((answer) => field(answer, "points").reportValidity())) return;
  const quoted = (text) => `"${text.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
  const rows = answers.map((answer) => {
    const { set, id, problem, version } = answer.dataset;
    const typed = ["points", "comment"].map((name) => field(answer, name).value);
    return [set, id, problem, ...typed, version].map(quoted).join(",");
  });
  const text = ["\ufeffset,id,problem,points,comment,version", ...rows].join("\r\n");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = `${answers[0].dataset.set}-${answers[0].dataset.problem}-marks.csv`;
  link.click();
});
