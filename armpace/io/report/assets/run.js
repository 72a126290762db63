function addRun() {}
const runFigures = () => [];
