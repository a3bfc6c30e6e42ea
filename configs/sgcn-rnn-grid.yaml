# sgcn-rnn with the paper's four-row grid, searched inside each fold on validation data.
preset: sgcn-rnn
search:
  - {model.layers: 2, model.units: 64, model.dropout: 0.2, train.learning_rate: 0.001, model.activation: relu}
  - {model.layers: 3, model.units: 128, model.dropout: 0.3, train.learning_rate: 0.0001, model.activation: tanh}
  - {model.layers: 4, model.units: 256, model.dropout: 0.4, train.learning_rate: 0.005, model.activation: leaky-relu}
  - {model.layers: 5, model.units: 512, model.dropout: 0.5, train.learning_rate: 0.00001, model.activation: sigmoid}
